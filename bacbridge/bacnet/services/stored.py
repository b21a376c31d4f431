"""COV subscriptions as the state file holds them: a row of four items for each.

    [link, station, route, direct], [process, object, property, element], [confirmed, lifetime, increment], end

A subscription's end moves with each renewal, so it is stored only at a stop. After a crash, a subscription gets
its whole lifetime once more.
"""

import logging
import time
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from typing import Annotated, Any

from pydantic import Field, TypeAdapter

from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.services.cov.subscription import Interest, Terms

log = logging.getLogger(__name__)

_Unsigned = Annotated[int, Field(ge=0, lt=1 << 32)]
_Route = Annotated[str, Field(pattern="^(([0-9a-f]{2}){4,21})?$")]
_Number = Annotated[float, Field(ge=0, le=3.5e38)]
_Subscriber = tuple[str, int, _Route, bool]
_Watched = tuple[_Unsigned, _Unsigned, _Unsigned | None, _Unsigned | None]
_Terms = tuple[bool, _Unsigned, _Number | None]
_Row = tuple[_Subscriber, _Watched, _Terms, _Number | None]  # the end is in seconds since 1970


@cache
def _rows() -> TypeAdapter[Any]:
    return TypeAdapter(_Row)


def row(interest: Interest, terms: Terms, remaining: float | None) -> list[Any]:
    """The row of one subscription. Its end is stored if the seconds that it has `remaining` are given."""
    peer, *watched = interest
    ends = None
    if remaining is not None and terms.lifetime:
        ends = round(time.time() + remaining, 1)
    return [_shared(*peer.stored()), watched, _shared(*terms), ends]


@lru_cache(maxsize=64, typed=True)
def _shared(*items: object) -> list[object]:
    """One list for all who ask for these items, since thousands of rows have the same subscriber and terms."""
    return list(items)


def recall(rows: Iterable[object]) -> Iterator[tuple[Interest, Terms, float]]:
    """The subscriptions in these rows that have not run out, with the seconds that each has left."""
    peers: dict[Address, Address] = {}
    for each in rows:
        try:
            subscriber, watched, given, ends = _rows().validate_python(each)
            peer = Address.from_stored(*subscriber)
        except ValueError:  # which pydantic's ValidationError is
            log.warning("a COV subscription in the state file is damaged, and is dropped")
            continue
        terms = Terms(*given)
        remaining = terms.seconds
        if ends is not None:
            remaining = min(remaining, ends - time.time())
        if remaining > 0:
            yield Interest(peers.setdefault(peer, peer), *watched), terms, remaining
