"""The identifier of a point's object."""

from bacbridge.bacnet.encoding.identifiers import object_identifier
from bacbridge.site.points.spec import PointSpec


def identifier_of(spec: PointSpec) -> int:
    return object_identifier(spec.object_type.number, spec.instance)
