"""For tests on the real clock, which wait for what they expect rather than for a time."""

import asyncio


async def until(condition, seconds=40, meanwhile=None):
    async with asyncio.timeout(seconds):
        while not (result := condition()):
            if meanwhile:
                meanwhile()
            await asyncio.sleep(0.3 if meanwhile else 0.01)
    return result
