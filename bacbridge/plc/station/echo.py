"""Tells a confirmation that is a copy of its request from the line's own echo."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable

from bacbridge.errors import DeviceError
from bacbridge.plc.line.line import Line, Outcome
from bacbridge.protocols.exchange import Exchange

ECHO_MARGIN, SLOWEST_ECHO = 0.05, 0.2
TRIES = 2
# In a run of writes, a check that takes this long on the wire also serves those that follow within this time.
LONG_CHECK, RUN_TIME = 0.05, 0.25


async def is_confirmation(
    line: Line,
    doubted: Exchange,
    seconds: float,
    checks: Callable[[], list[Exchange]],
    ready: Callable[[Exchange], Awaitable[None]],
    send: Callable[[Exchange], Awaitable[Outcome]],
) -> bool:
    """A copy, heard `seconds` after its request, counts only if the very next request is not heard back.

    Only the echo is waited for. The reply to that request may take longer, and keeps the line meanwhile.
    """
    loop = asyncio.get_running_loop()

    def ruled_out(_: object = None) -> None:
        line.echo_ruled_out_at = loop.time()

    if not line.spec.serial:
        return not line.echo
    garbled = 0
    for _ in range(TRIES):
        if (check := next((check for check in checks() if not check.mirrored), None)) is None:
            break
        in_a_run = loop.time() - line.echo_ruled_out_at < RUN_TIME and line.wire_time(check) > LONG_CHECK
        if in_a_run and line.echo is False and seconds >= line.wire_time(doubted):  # an echo takes half as long
            return True
        try:
            await ready(check)
        except DeviceError:  # the port has gone, so what it showed before must do
            break
        reply = loop.create_task(_outcome(send(check)))
        line.turns.extend(reply)
        sending = len(check.request) * line.spec.character_time
        echo_time = min(seconds, SLOWEST_ECHO) if line.echo is False else 1.5 * seconds
        await asyncio.wait([reply], timeout=sending + echo_time + ECHO_MARGIN)
        if not (reply.done() or line.receiver.octets):
            reply.add_done_callback(ruled_out)
            return True
        if check.request in line.receiver.octets:
            await asyncio.wait([reply], timeout=SLOWEST_ECHO)
            if not reply.done():
                return doubted.request in line.receiver.octets
        if (outcome := await asyncio.shield(reply)) is None:  # the socket was closed
            continue
        if line.echo:  # so the copy was an echo, and a second one is the confirmation
            return doubted.request in outcome.heard
        if outcome.match or outcome.damaged or outcome.heard in (b"", doubted.request):
            ruled_out()
            return True
        garbled += 1
    return line.echo is False and garbled < TRIES  # what was heard may be the check's own echo, damaged


async def _outcome(exchange: Awaitable[Outcome]) -> Outcome | None:
    with contextlib.suppress(DeviceError):
        return await exchange
    return None
