"""A site's simulated PLCs, with a stopwatch on their line: `python -m tools.bench.plc SITE LOG`.

They have a process to themselves, so that they do not hold up the trunk's stopwatch.
"""

import os
import random
import struct
import sys
import time
import tty
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from bacbridge.protocols.timing import frame_gap
from bacbridge.sim.bus import Bus
from bacbridge.site.load import load_site

D0 = 0x1000
VALUES = 384  # in each PLC
CHANGED = 16  # values that change with each request


def scan_ratios(log: Path, since: float) -> Iterator[float]:
    """Each scan's length, less the time that the PLC thought for, over its wire time and required gaps."""
    rows = [line.split() for line in log.read_text().split("\n")[:-1]]
    exchanges = [(request, [*map(float, times)]) for request, *times in rows if float(times[0]) >= since]
    taken = least = 0.0
    for (_, (_, answered, wire, gap)), (request, (asked, *_)) in pairwise(exchanges):
        taken, least = taken + wire + asked - answered, least + wire + gap
        if request == exchanges[0][0]:
            yield taken / least
            taken = least = 0.0


def main(site: Path, log: Path) -> None:
    plcs = load_site(site).plcs
    bus, chance, line = Bus(plcs), random.Random(0), plcs[0].line
    devices = [drop.device for drop in bus.drops.values()]
    near, far = os.openpty()
    tty.setraw(far)
    with log.open("w", buffering=1) as record:
        os.symlink(os.ttyname(far), line.port)
        while True:
            request, asked = os.read(near, 4096), time.monotonic()
            floats = struct.pack(f"<{CHANGED}f", *(chance.uniform(0, 100) for _ in range(CHANGED)))
            first = D0 + 2 * chance.randrange(VALUES - CHANGED + 1)
            chance.choice(devices).write("hr", first, struct.unpack(f"<{2 * CHANGED}H", floats))
            for delay, reply in bus.hear(request, asked):
                time.sleep(max(0.0, asked + delay - time.monotonic()))
                answered = time.monotonic()
                os.write(near, reply)
                wire = (len(request) + len(reply)) * line.character_time
                print(request.hex(), asked, answered, wire, frame_gap(plcs[0]), file=record)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
