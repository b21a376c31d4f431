"""The computer link's devices, stations and keys."""

from collections.abc import Collection, Iterator
from typing import Literal

from pydantic import Field

from bacbridge.memory.addressing import Addressing, Space, each
from bacbridge.protocols.description import Description, Scanning
from bacbridge.protocols.options import WaitOptions

SPACES = {
    **each("X Y", Space(True, 0o10000, 256, 160)),
    **each("M S", Space(True, 10000, 256, 160)),
    **each("TS CS", Space(True, 1000, 256, 160)),
    **each("D R", Space(False, 1_000_000, 64, 64)),
    **each("TN CN", Space(False, 1000, 64, 64)),
    "CN32": Space(False, 2000, 64, 64, step=2),
}


class FxLinkOptions(WaitOptions):
    link_format: Literal[1, 4] = Field(1, description="The fx-link format set in the PLC")
    sum_check: bool = Field(True, description="Whether fx-link frames carry a sum check")

    def warnings(self, port: str, choices: Collection[str]) -> Iterator[tuple[str, str]]:
        if not self.sum_check:
            cause = "without a sum check only parity guards a value, and some adapters (CH340) report no parity errors."
            yield "sum_check", f"{cause} A damaged value can pass as good: turn the sum check on, here and in the PLC."


ADDRESSING = Addressing("fx-link", "computer link", SPACES)
_SCAN = Scanning(
    "fx3u",
    4,
    {"7E1": 1, "8N1": 2, "8E1": 3, "7E2": 4, "7O1": 5, "8O1": 6},
    tuple(range(16)),
    (({}, 1), ({"link_format": 4}, 1.2), ({"sum_check": False}, 3), ({"link_format": 4, "sum_check": False}, 3)),
)
PROTOCOLS = (
    Description("fx-link", ADDRESSING, range(16), "FxLink", FxLinkOptions, coils_are_inputs=True, scanning=_SCAN),
)
