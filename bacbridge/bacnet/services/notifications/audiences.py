"""Who is still owed a notification. Those that are owed to the same recipients share one entry in the state file."""

import hashlib
from collections.abc import Iterable
from typing import Annotated, NamedTuple

from pydantic import Field

from bacbridge.bacnet.encoding.identifiers import WILDCARD
from bacbridge.bacnet.objects.destinations import Recipient
from bacbridge.points.state import AUDIENCES
from bacbridge.store.section import Section
from bacbridge.store.store import Store

Hexadecimal = Annotated[str, Field(pattern="^([0-9a-f]{2})*$")]
Instance = Annotated[int, Field(ge=0, lt=WILDCARD)]


class Target(NamedTuple):
    """Whoever has a queue: a recipient; or, of a broadcast that goes on every link, one link's share."""

    recipient: Recipient
    link_name: str = ""

    def __str__(self) -> str:
        return f"{self.recipient} on {self.link_name}" if self.link_name else str(self.recipient)


class Addressee(NamedTuple):
    """A target, and how it is told."""

    target: Target
    process: int
    confirmed: bool


class _Stored(NamedTuple):
    """An addressee as the state file holds it."""

    device: Instance | None
    network: Annotated[int, Field(ge=0, lt=2**16)]
    mac: Annotated[Hexadecimal, Field(max_length=36)]
    link_name: str
    process: Annotated[int, Field(ge=0, lt=2**32)]
    confirmed: bool


class Audience:
    """A set of addressees. Its key follows from them alone, so two state files that are merged agree on it."""

    __slots__ = ("key", "members", "stored", "users")

    def __init__(self, members: frozenset[Addressee]) -> None:
        self.members = members
        self.users = 0
        self.stored = tuple(map(_stored, sorted(members, key=repr)))
        self.key = hashlib.blake2b(repr(self.stored).encode(), digest_size=6).hexdigest()


class Audiences:
    """The audiences that are in use. Each is stored for as long as a notification has it."""

    def __init__(self, store: Store) -> None:
        self._section: Section[tuple[_Stored, ...]] = store.section(AUDIENCES, tuple[_Stored, ...])
        self._in_use: dict[frozenset[Addressee], Audience] = {}

    def stored(self) -> dict[str, frozenset[Addressee]]:
        """The members of each audience in the state file, by its key."""
        return {key: frozenset(map(_addressee, entry)) for key, entry in self._section.items()}

    def take(self, members: Iterable[Addressee]) -> Audience:
        members = frozenset(members)
        audience = self._in_use.get(members)
        if audience is None:
            audience = self._in_use[members] = Audience(members)
            self._section.put(audience.key, audience.stored)
        audience.users += 1
        return audience

    def give_back(self, audience: Audience) -> None:
        audience.users -= 1
        if not audience.users:
            del self._in_use[audience.members]
            self._section.put(audience.key, None)

    def forget_unused(self) -> None:
        for key in self._section.keys() - {audience.key for audience in self._in_use.values()}:
            self._section.put(key, None)


def _stored(addressee: Addressee) -> _Stored:
    (recipient, link_name), process, confirmed = addressee
    return _Stored(recipient.device, recipient.network, recipient.mac.hex(), link_name, process, confirmed)


def _addressee(stored: _Stored) -> Addressee:
    recipient = Recipient(stored.device, stored.network, bytes.fromhex(stored.mac))
    return Addressee(Target(recipient, stored.link_name), stored.process, stored.confirmed)
