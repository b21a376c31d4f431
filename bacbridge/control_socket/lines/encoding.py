"""PLCs and locations as JSON. A command sends its PLC whole, since the bridge may never have seen its site file."""

from dataclasses import asdict, replace

from bacbridge.control_socket.messages import Json
from bacbridge.memory.location import Location, Span
from bacbridge.memory.profile import Profile, Rules
from bacbridge.memory.regions import Region
from bacbridge.protocols.registry import PROTOCOLS
from bacbridge.site.plcs.placing import memory_of
from bacbridge.site.plcs.spec import LineSpec, PlcSpec

_PLAIN_FIELDS = ("name", "profile_name", "protocol", "station", "timeout", "poll", "retries", "word_order")


def plc_to_json(plc: PlcSpec) -> Json:
    """All that it takes to talk to the PLC, and nothing of its points."""
    return {field: getattr(plc, field) for field in _PLAIN_FIELDS} | {
        "given": sorted(plc.given),
        "line": asdict(plc.line),
        "options": plc.options.model_dump(mode="json", exclude_none=True),
        "profile": plc.profile.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude={"map"}),
        "rules": plc.rules.model_dump(mode="json", exclude_none=True),
        "regions": [_region_to_json(region, plc.profile) for region in plc.memory.regions],
    }


def plc_from_json(plc: Json) -> PlcSpec:
    profile = Profile.model_validate(plc["profile"])
    rules = Rules.model_validate(plc["rules"])
    regions = tuple(_region_from_json(region, profile) for region in plc["regions"])
    return PlcSpec(
        **{field: plc[field] for field in _PLAIN_FIELDS},
        given=frozenset(plc["given"]),
        line=LineSpec(**plc["line"]),
        options=PROTOCOLS[plc["protocol"]].options.model_validate(plc["options"]),
        profile=profile,
        rules=rules,
        memory=memory_of(plc["profile_name"], plc["protocol"], profile, rules, regions),
    )


def location_to_json(location: Location) -> Json:
    return asdict(location)


def location_from_json(location: Json) -> Location:
    spans = tuple(Span(*span) for span in location["spans"])
    return replace(Location(**location), spans=spans)


def _region_to_json(region: Region, profile: Profile) -> Json:
    return {
        "area": profile.area.index(region.area),
        "numbers": [region.numbers.start, region.numbers.stop],
        "span": region.span,
        "is_table": region.is_table,
    }


def _region_from_json(region: Json, profile: Profile) -> Region:
    span = Span(*region["span"]) if region["span"] else None
    return Region(profile.area[region["area"]], range(*region["numbers"]), span, region["is_table"])
