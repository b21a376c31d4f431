"""The kinds of value that the alarm keys of [[map]] and [[notification_class]] take, as they are written."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from bacbridge.config.fields import Real
from bacbridge.site.alarms.spec import TRANSITIONS, Transitions
from bacbridge.site.device import LAST_INSTANCE

LONGEST_DELAY = 7 * 86400  # seconds


def as_list(value: Any) -> Any:
    """One item may be written without brackets."""
    return value if isinstance(value, list) else [value]


def _transition(value: Any) -> Any:
    """Such as "TO_OFFNORMAL" or "off-normal", in the standard's spelling."""
    if not isinstance(value, str):
        return value
    letters = re.sub(r"[\s_-]", "", value.lower()).removeprefix("to")
    return f"to-{letters}" if f"to-{letters}" in TRANSITIONS else value


def _whole(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value


def transition_bits(names: list[Any]) -> Transitions:
    offnormal, fault, normal = (name in names for name in TRANSITIONS)
    return offnormal, fault, normal


TransitionName = Annotated[Literal["to-offnormal", "to-fault", "to-normal"], BeforeValidator(_transition)]
TransitionNames = Annotated[
    list[TransitionName],
    Field(max_length=10),
    BeforeValidator(as_list, json_schema_input_type=TransitionName | list[TransitionName]),
]
Instance = Annotated[int, Field(ge=0, le=LAST_INSTANCE)]
Count = Annotated[int, Field(ge=0, lt=2**64)]
Limit = Real | Count  # a count may have more digits than a float
Deadband = Annotated[Real, Field(ge=0)] | Count
Delay = Annotated[int, Field(ge=0, le=LONGEST_DELAY), BeforeValidator(_whole)]
AlarmValues = Annotated[
    list[str | bool | Annotated[int, Field(ge=-(2**63), lt=2**64)]],
    Field(max_length=1000),
    BeforeValidator(as_list, json_schema_input_type=str | int | bool | list[str | int]),
]
