"""What a protocol asks of a line."""

from collections.abc import Callable, Generator, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")


class Reply(NamedTuple):
    """A whole, checked reply at `octets[start:end]`."""

    start: int
    end: int
    value: Any = None
    refusal: int | None = None  # the device's error code
    tentative: bool = False  # it may be only the beginning of a longer reply


Finder = Callable[[bytes], Reply | None]


class Summary(NamedTuple):
    """What a request is, for messages and the record of frames. As text it is, for example, "ahu: read D100"."""

    device: str  # empty if the action says whose it is
    action: str

    def __str__(self) -> str:
        return f"{self.device}: {self.action}" if self.device else self.action


@dataclass(frozen=True)
class Exchange:
    """One request, and how to recognise its reply among whatever else is heard.

    Few protocols say which request a reply answers. `shape` and `refusal_shape` are equal for
    two requests whose good replies, or whose refusals, could be mistaken for each other.
    """

    request: bytes
    find: Finder | None  # None if no reply is due
    summary: Summary
    reply_size: int
    shape: Hashable = None
    refusal_shape: Hashable = "refusal"
    writes: bool = False
    closing: bytes = b""  # sent after a good reply
    numbered: bool = False  # the reply names its request, so it can be no late reply to another
    mismatch: Callable[[bytes], str | None] = lambda heard: None  # what octets with no reply in them are, and the cure
    find_odd: Finder | None = None  # of a write: finds the device's answer to it, whatever that holds
    holds_reply: Callable[[bytes], bool] | None = None  # to any request, from any station. If None, `find` must do
    one_reply: bool = True  # if not, the device may send more packets, and they need not agree

    @property
    def mirrored(self) -> bool:
        """Whether the request's own echo would pass for its reply."""
        return self.find is not None and self.find(self.request) is not None


class Declined(Exception):
    """Raised in a dialogue when the device refuses an exchange."""

    def __init__(self, code: int) -> None:
        self.code = code


# Yields exchanges and is sent each reply's value. The line is held throughout.
Dialogue = Generator[Exchange, Any, T]


def single(exchange: Exchange) -> Dialogue[Any]:
    return (yield exchange)
