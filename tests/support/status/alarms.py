"""Parts of sites with alarms, for the tests of what shows them."""

import contextlib
import socket

from tests.support.sites import table


@contextlib.contextmanager
def deaf_recipients(count=1):
    """The addresses of sockets that take notifications, and never answer."""
    with contextlib.ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(count)]
        for each in sockets:
            each.bind(("127.0.0.1", 0))
        yield [f"127.0.0.1:{each.getsockname()[1]}" for each in sockets]


def told(recipients, instance=1):
    return table("notification_class", instance=instance, recipients=recipients)


async def acknowledge(bridge, point):
    """Acknowledge the transition to its present state."""
    reporter = bridge.alarms.reporter_of(point)
    await reporter.acknowledge(reporter.state, reporter.stamps[reporter.state.transition], "Ann", "the desk")
