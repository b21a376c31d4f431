"""The tables of a point's object: which properties it has, and in what order. Points that are alike share them."""

from functools import cache

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.objects.points.families import FAMILIES, Offered
from bacbridge.bacnet.objects.points.present_value import command_properties, present_value
from bacbridge.bacnet.objects.properties import Property, Tables, tables
from bacbridge.site.points.spec import PointSpec
from bacbridge.values.objects import ObjectType

_PRIMITIVE_VALUE_TYPES = range(39, 51)  # of which the standard requires least


def tables_for(spec: PointSpec, revision: int) -> Tables:
    of_its_family = tuple(each.property for each in _offered_to(spec.object_type) if each.applies(spec))
    return _tables(spec.object_type, spec.access, of_its_family, revision, reports=spec.alarm is not None)


@cache
def _offered_to(object_type: ObjectType) -> list[Offered]:
    by_name = {each.property.name: each for each in FAMILIES[object_type.family]}
    return [by_name[name] for name in object_type.properties]


@cache
def _tables(
    object_type: ObjectType, access: str, of_its_family: tuple[Property, ...], revision: int, reports: bool
) -> Tables:
    properties = [present_value(access, revision), *_of_every_point(object_type, reports), *of_its_family]
    if access == "commandable":
        is_always_commandable = object_type.access == ("commandable",)
        properties += command_properties(required=is_always_commandable, revision=revision)
    if reports:
        from bacbridge.bacnet.objects.alarms.properties import alarm_properties  # a site without alarms does without

        properties += alarm_properties(object_type)
    return tables(properties)


def _of_every_point(object_type: ObjectType, reports: bool) -> list[Property]:
    """Each function is given the PointObject."""
    required = object_type.number not in _PRIMITIVE_VALUE_TYPES
    return [
        Property(
            "description",
            lambda each: tags.text(each.description()),
            required=False,
            write=lambda each, write: each.write_description(write),
        ),
        Property("status-flags", lambda each: each.status_flags(), live=True),
        Property("event-state", lambda each: tags.enumerated(each.event_state()), required=required, live=reports),
        Property(
            "reliability",
            lambda each: tags.enumerated(each.reliability()),
            required=False,
            live=True,
            write=lambda each, write: each.write_reliability(write),
            only_out_of_service=True,
        ),
        Property(
            "out-of-service",
            lambda each: tags.boolean(each.out_of_service),
            required=required,
            live=True,
            write=lambda each, write: each.write_out_of_service(write),
        ),
    ]
