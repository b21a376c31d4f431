"""A request that has been sent, and what comes of it. No I/O, no clock."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from bacbridge.plc.line.adaptive_timeout import ReplyWait
from bacbridge.protocols.exchange import Exchange, Reply


class ReplyUse(Enum):
    """What a reply is wanted for. That decides what is done with a doubtful one when time is short."""

    VALUE = auto()  # of a read. It is dropped, and asked for again
    CONFIRMATION = auto()  # of a write, or its echo check. It cannot be asked for again, and may have to be believed
    OTHER = auto()  # the doubt is always waited out


@dataclass(slots=True)
class InFlight:
    """An exchange whose request has been sent, and whose reply is being listened for."""

    exchange: Exchange
    wait: ReplyWait
    use: ReplyUse
    began: float
    sent_at: float  # when the request's last octet leaves
    audited: bool  # a reply that has changed is listened past, in case it is another master's
    follows_write: bool  # the last reply on the line was a confirmation
    follows_dropped_read: bool  # whose real reply may still come, so a refusal might be that read's


class Match(NamedTuple):
    """The best candidate for a request's reply, and the doubts about it."""

    reply: Reply
    octets: bytes
    maybe_echo: bool = False  # only a request that is answered differently can show that it is not
    provisional: bool = False  # listen a little longer, in case the real reply follows
    disputed: bool = False  # it follows another reply that differs, so its value must not be used
    odd: bool = False  # it answers a write, but is neither its confirmation nor a refusal


class Outcome(NamedTuple):
    """What an exchange came to."""

    match: Match | None
    heard: bytes
    seconds: float  # from the start of the request to the end of the reply
    damaged: bool = False  # what was heard is recognisably the reply, though not a valid one
    dropped: bool = False  # the reply may be a copy, and a slave's write cannot wait to see: ask again after it
