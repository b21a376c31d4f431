"""An event loop whose clock jumps to the next timer instead of waiting for it."""

import asyncio
import functools
import selectors


class _Skipping(selectors.DefaultSelector):
    now = 0.0

    def select(self, timeout=None):
        events = super().select(0)
        if not events:
            assert timeout is not None, "every task is waiting, and no timer is set"
            self.now += timeout and timeout + 1e-9
        return events


class FakeClockLoop(asyncio.SelectorEventLoop):
    def __init__(self, start=1000.0):
        self._skipping = _Skipping()
        self._skipping.now = start
        super().__init__(self._skipping)

    def time(self):
        return self._skipping.now

    def run_in_executor(self, executor, function, *arguments):
        """At once, since the clock would run away from a thread."""

        async def inline():
            return function(*arguments)

        return self.create_task(inline())


def on_fake_clock(test, start=1000.0):
    """Decorates an async test."""

    @functools.wraps(test)
    def run(*arguments, **options):
        with asyncio.Runner(loop_factory=lambda: FakeClockLoop(start)) as runner:
            try:
                return runner.run(test(*arguments, **options))
            finally:
                runner.run(_cancel_the_rest())

    return run


async def _cancel_the_rest():
    """A line whose user is cancelled starts its next poll, so once is not enough."""
    while tasks := asyncio.all_tasks() - {asyncio.current_task()}:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


def now():
    return asyncio.get_running_loop().time()
