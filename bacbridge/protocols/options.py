"""The keys of [[plc]] that belong to a protocol, and what follows from them."""

from collections.abc import Collection, Iterator
from typing import ClassVar, Self

from pydantic import Field

from bacbridge.config.fields import Table


class Options(Table):
    """A protocol adds its keys in a subclass."""

    line_keys: ClassVar[tuple[str, ...]] = ()  # those that the PLCs on one port must agree on

    @property
    def reply_delay(self) -> float:
        """How long each request tells the device to hold its reply back."""
        return 0.0

    def on_port(self, port: str) -> Self:
        """With the defaults that depend on the port filled in."""
        return self

    def has_serial_side(self) -> bool:
        """Whether a socket leads to a device server and its serial line, rather than straight to the device."""
        return True

    def warnings(self, port: str, choices: Collection[str]) -> Iterator[tuple[str, str]]:
        """A key and a warning for each setting that is allowed, but likely to be a mistake.

        `choices` are the profile's protocols if the site has left the choice to it, and otherwise none.
        """
        return iter(())


class WaitOptions(Options):
    wait: float = Field(0.0, ge=0, le=0.15, description="How long the device holds back each reply")

    @property
    def reply_delay(self) -> float:
        return self.wait
