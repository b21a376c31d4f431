"""Subscriptions as the state file holds them.

A subscription's end moves with each renewal, so it is stored only at a stop. After a crash, a subscription gets
its whole lifetime once more.
"""

import logging
import math
import time
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from typing import Annotated, Any

from pydantic import Field, TypeAdapter

from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.services.subscription import Interest, Terms

log = logging.getLogger(__name__)

_Unsigned = Annotated[int, Field(ge=0, lt=1 << 32)]
_Route = Annotated[str, Field(pattern="^(([0-9a-f]{2}){4,21})?$")]
_Number = Annotated[float, Field(ge=0, le=3.5e38)]
_Subscriber = tuple[str, int, _Route, bool]
_Watched = tuple[_Unsigned, _Unsigned, _Unsigned | None, _Unsigned | None]  # process, object, property and element
_Row = tuple[_Subscriber, _Watched, tuple[bool, _Unsigned, _Number | None], _Number | None]  # terms; end, as a date


@cache
def _rows() -> TypeAdapter[Any]:
    return TypeAdapter(_Row)


def row(interest: Interest, terms: Terms, remaining: float | None) -> list[Any]:
    peer, *watched = interest
    ends = round(time.time() + remaining, 1) if remaining is not None and terms.lifetime else None
    return [_shared(*peer.stored()), watched, _shared(*terms), ends]


@lru_cache(maxsize=64, typed=True)
def _shared(*items: object) -> list[object]:
    """Thousands of rows have the same subscriber and terms."""
    return list(items)


def recall(rows: Iterable[object]) -> Iterator[tuple[Interest, Terms, float]]:
    """With the seconds that each has left."""
    peers: dict[Address, Address] = {}
    for each in rows:
        try:
            subscriber, watched, given, ends = _rows().validate_python(each)
            peer = Address.from_stored(*subscriber)
        except ValueError:  # which pydantic's ValidationError is
            log.warning("a COV subscription in the state file is damaged, and is dropped")
            continue
        terms = Terms(*given)
        remaining = min(terms.lifetime or math.inf, math.inf if ends is None else ends - time.time())
        if remaining > 0:
            yield Interest(peers.setdefault(peer, peer), *watched), terms, remaining
