"""Runs a protocol's dialogue against replies given in advance."""

from typing import Any, NamedTuple

from bacbridge.protocols.exchange import Declined
from bacbridge.protocols.registry import protocol_for
from tests.support.sites import plc_of


class Talk(NamedTuple):
    sent: list[bytes]
    result: Any = None
    refusal: int | None = None


def converse(dialogue, replies):
    """Stops at the first request that has no reply left for it."""
    sent, replies = [], list(replies)
    try:
        exchange = next(dialogue)
        while True:
            sent.append(exchange.request)
            if not replies:
                return Talk(sent)
            octets = replies.pop(0)
            reply = exchange.find(octets)
            assert reply is not None, f"{octets} was not taken as the reply to {exchange.request}"
            assert (reply.start, reply.end) == (0, len(octets))
            if reply.refusal is not None:
                exchange = dialogue.throw(Declined(reply.refusal))
            else:
                sent += [exchange.closing] if exchange.closing else []
                exchange = dialogue.send(reply.value)
    except StopIteration as finished:
        assert not replies
        return Talk(sent, finished.value)
    except Declined as declined:
        return Talk(sent, refusal=declined.code)


class Driver:
    def __init__(self, profile, protocol, **keys):
        self.plc = plc_of(profile, protocol, **keys)
        self.protocol = protocol_for(self.plc)

    def span(self, address, size=1, binary=None):
        (span,) = self.plc.memory.location(address, size, binary).spans
        return span

    def read(self, address, size=1, *replies):
        return converse(self.protocol.read(self.span(address, size)), replies)

    def write(self, address, values, *replies):
        return converse(self.protocol.write(self.span(address, len(values)), values), replies)
