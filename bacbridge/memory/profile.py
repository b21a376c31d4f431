"""The profile format: what a kind of device holds, and how each protocol reaches it."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from bacbridge.config.fields import (
    Baud,
    Folded,
    LineFormat,
    Name,
    Real,
    Table,
    Text,
    Timeout,
    WordOrder,
)
from bacbridge.config.orders import AnyWordOrder, Orders
from bacbridge.config.source import Source
from bacbridge.errors import Cause
from bacbridge.memory.addressing import Addressing
from bacbridge.memory.notation import Notation, parse_range
from bacbridge.memory.registers import Register
from bacbridge.values.keys import TypeName
from bacbridge.values.types import DATA_TYPES

FOLDER = Path(__file__).with_name("profiles")

Count = Annotated[int, Field(ge=1, le=2000)]
Pause = Annotated[float, Field(ge=0, le=10)]


class Limits(Table):
    """What a profile says of each request, and a site's [[plc]] may override."""

    read_words: Count = Field(2000, description="Most words in one read")
    write_words: Count = Field(2000, description="Most words in one write")
    read_bits: Count = Field(2000, description="Most bits in one read")
    write_bits: Count = Field(2000, description="Most bits in one write")
    skip_words: int = Field(16, ge=0, description="Most unmapped words read in order to save a request")
    skip_bits: int = Field(128, ge=0, description="Most unmapped bits read in order to save a request")
    gap: Pause = Field(0.0, description="Seconds of silence around each frame, if more than 3.5 characters")
    write_function: Literal[6, 16] = Field(6, description="The function that writes one word, if there are two")
    write_bit_function: Literal[5, 15] = Field(5, description="The function that writes one bit, if there are two")


def _hex_code(code: str) -> str:
    if not 0 < len(code) <= 2 or code.strip("0123456789abcdef"):
        raise ValueError("must be the code as one or two hex digits")
    return code


class ErrorCode(Table):
    text: Text
    cause: Annotated[Cause, Field(strict=False), Folded] = Cause.FAILURE


class Rules(Limits):
    """A device's behaviour and factory settings under one protocol."""

    baud: Baud = 9600
    format: LineFormat = "8N1"
    station: int = Field(1, ge=0, le=255)
    last_station: int = Field(255, ge=0, le=255)
    timeout: Timeout = 0.5
    cycle: dict[Annotated[str, Field(pattern="^[0-9]{1,7}$")], Pause] = {}
    merge: bool = True
    extra_gap: Pause = 0.0
    errors: dict[Annotated[str, AfterValidator(_hex_code)], ErrorCode] = {}

    def shortest_cycle(self, baud: int) -> float:
        """The least time between the starts of two requests: that of the nearest listed rate at or below `baud`."""
        listed = [pause for rate, pause in self.cycle.items() if int(rate) <= baud]
        return min(listed) if listed else max(self.cycle.values(), default=0.0)


class Wire(Table):
    """Where an area lies under one protocol. `base` is the address of its first number."""

    space: Name
    base: Annotated[int, Field(ge=0, le=0xFFFFF)] | Literal["site"] | None = None
    write_base: Annotated[int, Field(ge=0, le=0xFF)] | None = None


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _if_table(value: object, validate: ValidatorFunctionWrapHandler) -> object:
    """Anything else is a mistyped key or a bad value, and only the list of protocols can tell which."""
    return validate(value) if isinstance(value, dict) else value


Bit = Annotated[int, Field(ge=0, le=15)]


class Area(Table):
    """A run of devices such as D0-D4095. No request crosses from one area to another."""

    prefix: Annotated[list[Name], Field(min_length=1), BeforeValidator(_listed)]
    numbers: Name
    kind: Annotated[Literal["bit", "word", "long"], Folded] = "word"
    type: TypeName | None = None
    notation: Annotated[Notation, Folded] = "decimal"
    digits: int = Field(1, ge=1, le=8)
    access: Annotated[Literal["read-write", "read-only", "write-only", "split"], Folded] = "read-write"
    recall: Name | None = None
    recall_mask: int = Field(0xFFFF, ge=0, le=0xFFFF)
    run_bits: Annotated[list[Bit], Field(min_length=1, max_length=2)] | None = None
    eeprom: bool = False
    system: Name | None = None
    merge: bool | None = None
    all_ones: Real | None = None
    unanswered: int | None = Field(None, ge=0, le=0xFFFF)

    # Any other key names a family of protocols.
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Annotated[Wire, WrapValidator(_if_table)]] = Field(init=False)

    @property
    def wires(self) -> dict[str, Wire]:
        return {family: wire for family, wire in self.__pydantic_extra__.items() if isinstance(wire, Wire)}

    @property
    def default_type(self) -> str | None:
        """For a point that gives no type. None leaves it to the profile."""
        if self.type is None and self.kind == "long":
            return "int32"
        return self.type

    def wire(self, addressing: Addressing) -> Wire | None:
        table = addressing.tables.get(self.prefix[0].lower())
        return Wire(space=table) if table else self.wires.get(addressing.family)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        parse_range(self.numbers, self.notation)
        if self.system:
            parse_range(self.system, self.notation)
        if self.type and self.kind == "bit":
            raise ValueError("an area of bits has no type. Remove type")
        if self.type and self.kind == "long" and DATA_TYPES[self.type].words != 2:
            raise ValueError("a 32-bit counter needs a type of two words, such as int32")
        return self


class Profile(Table):
    version: Literal[1] = 1
    title: Name
    experimental: bool = False
    protocols: list[Annotated[str, Folded]] = Field(min_length=1)
    word_order: AnyWordOrder = "low-first"
    byte_order: WordOrder | None = None
    type: TypeName = "float32"
    probe: Name | None = None
    store: Name | None = None
    link: dict[str, Rules] = {}
    area: list[Area] = Field([], max_length=500)
    named: dict[str, Register] = {}
    map: list[dict[str, Any]] = []  # its own point list, which the site's reader checks

    @property
    def orders(self) -> Orders:
        return Orders().changed(self.word_order, self.byte_order)

    @field_validator("byte_order")
    @classmethod
    def _agrees(cls, byte_order: WordOrder, others: ValidationInfo) -> WordOrder:
        Orders().changed(others.data.get("word_order"), byte_order)  # raises ValueError if they disagree
        return byte_order

    def rules(self, family: str, protocol: str) -> Rules:
        """The family's rules, overridden by the protocol's own."""
        layers = [self.link[name] for name in (family, protocol) if name in self.link]
        return Rules().model_copy(
            update={key: getattr(rules, key) for rules in layers for key in rules.model_fields_set}
        )


def shipped() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def read_profile(path: Path, check: Callable[[Source, Profile], None] | None = None) -> Profile:
    """Raises BadFile with every mistake in the profile, among them those that `check` finds."""
    source = Source.read(path)
    profile = source.validate(Profile, source.data, ())
    if profile and check:
        check(source, profile)
    source.raise_errors()
    assert profile is not None
    return profile


@cache
def shipped_profile(name: str) -> Profile:
    return read_profile(FOLDER / f"{name}.toml")
