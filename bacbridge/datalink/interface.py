"""What the network layer asks of an open data link, and what the link hands up.

A station's address on a link is its MAC: octets, whose length and meaning are the link's own affair.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

BROADCAST = b""  # the MAC of every station at once, as in an NPDU

# Seconds for which an NPDU may wait in a link's queue.
FRAME_LIFETIME = 30.0
PERISHABLE_LIFETIME = 5.0  # one with values in it, which would pass for present ones whenever it arrived

RESERVED_PLACES = 4  # in a link's queue, for each sender that has a reserve

Callback = Callable[[], None] | None
Settled = Callable[[bool], None]  # told whether an NPDU has left


@dataclass(slots=True)
class Received:
    """An NPDU that a link has received."""

    source: bytes  # the sender's MAC
    npdu: bytes
    expecting_reply: bool  # the sender holds the link until we reply or postpone
    broadcast: bool
    ticket: tuple[int, int] = field(default=(0, 0), repr=False)  # the link's own note of which request this is
    waited: float = 0.0  # seconds between its arrival and now
    relay: bytes | None = None  # the station that passed it on, such as a BBMD, and whose word `source` is
    hears_broadcasts: bool = True  # false if an answer that we broadcast may not reach the sender


class Trouble(NamedTuple):
    """Something that is wrong with a link or its network. The `cause` is a clause, and the `cure` a sentence.

    Neither has a full stop at its end.
    """

    cause: str
    cure: str

    def __str__(self) -> str:
        return f"{self.cause}. {self.cure}."


class NetworkState(NamedTuple):
    """What the layers above the links know of the network, for the list of problems."""

    routing: bool
    duplicates: dict[str, int]  # the addresses of other devices that have an instance of ours, each with that instance
    disputes: list[Trouble]  # what other routers have lately said against the site's network numbers
    disabled: list[int]  # the instances of our devices that DeviceCommunicationControl has disabled
    muted: list[int]  # and of those that it has limited to answers


class Sender(NamedTuple):
    """One of those who take turns in a link's queue of forwarded NPDUs."""

    name: str
    has_reserve: bool = False  # of RESERVED_PLACES, which no flood can take


class Datalink(ABC):
    """A station on one data link. It is made with two functions to call.

    `on_npdu` takes each Received. `on_ready` is called when it is time to announce ourselves: at the start, or
    whenever the link has gained a new address or registration.

    A link must have `mac`, `start`, `close` and `send`. The other methods are right as they stand for a link that
    sends at once. A link on which frames wait their turn, or an asker waits for its answer, overrides them.
    """

    @property
    @abstractmethod
    def mac(self) -> bytes:
        """Our own address on the link."""

    @abstractmethod
    async def start(self) -> None:
        """Open the link. Raises PortError if its port is taken, or cannot do what is asked."""

    @abstractmethod
    async def close(self) -> None:
        """Send the replies already handed over, and leave the link."""

    @abstractmethod
    def send(
        self,
        destination: bytes,
        npdu: bytes,
        expecting_reply: bool = False,
        on_undelivered: Callback = None,
        *,
        perishable: bool = False,
        owner: object = None,
    ) -> bool:
        """Send an NPDU of our own. False if the link cannot take it now; `on_undelivered` if it gives it up later.

        A `perishable` one waits no longer than PERISHABLE_LIFETIME. Its `owner` can withdraw it while it waits.
        """

    def send_watched(
        self, destination: bytes, npdu: bytes, expecting_reply: bool, on_settled: Settled, *, owner: object = None
    ) -> None:
        """Send an NPDU that must not be lost unnoticed. `on_settled` is called exactly once, perhaps at once."""
        on_settled(self.send(destination, npdu, expecting_reply, owner=owner))

    def forget_departed(self) -> None:
        """Stop missing the stations that have left the link."""
        return

    # Answers. Each Received that expects a reply must get one of these three.

    def reply(self, received: Received, npdu: bytes, on_sent: Callback = None) -> None:
        """Answer the sender. `on_sent` is called if the answer leaves."""
        if self.send(received.source, npdu) and on_sent:
            on_sent()

    def postpone(self, received: Received) -> None:
        """Free the link now, because the answer will be slow."""
        return

    def no_reply(self, received: Received) -> None:
        """Free the link, because no answer will come."""
        self.postpone(received)

    # The queue.

    @property
    def backlog(self) -> int:
        """How many NPDUs from `send` still wait."""
        return 0

    def withdraw(self, owner: object = None) -> None:
        """Take back this owner's NPDUs from `send` that still wait."""
        return

    def forward(self, destination: bytes, npdu: bytes, expecting_reply: bool, sender: Sender, lifetime: float) -> bool:
        """Send an NPDU from another network, within `lifetime` seconds or never. False if there is no room."""
        return self.send(destination, npdu, expecting_reply)

    def waiting(self, sender: Sender) -> int:
        """How many of this sender's NPDUs from `forward` still wait."""
        return 0

    # Joining.

    @property
    def why_not_ready(self) -> str:
        """What to tell a user who has waited in vain for `on_ready`."""
        return "the link has not come up."

    @property
    def can_be_answered(self) -> bool:
        """False while a newcomer keeps the other stations from speaking, so that their silence means nothing."""
        return True
