"""One PLC, drive or meter: what to ask it, and what its answers and silences mean.

The rest of the bridge sees a `Station` (station.py), or a `Broadcast`. It asks for two kinds of work:

    watches    "Tell me this location's value every second." planner.py merges them into *blocks*, each read in one
               turn. poller.py has each block polled, tells the watches' listeners, and replaces a value that has grown
               too old by an error. If a block is refused, recovery.py splits it until the bad address stands alone.
    requests   A read or a write that somebody is waiting for. requests.py takes turns for it until it succeeds, or its
               retries or its time run out. writing.py makes each try of a write.

Both talk to the device through its session (session/), which rules out late replies and echoes, and keeps the
station's health. So above the session, a value that comes back is taken as the device's own. The poller withdraws it
only if the line then hears a second, different reply to the same read.

One rule keeps polls and writes consistent: a result is shown *before the line is given up*. A poll that was read before
a write can therefore never be shown after it.

It may import `plc.line`, `plc.scheduling`, `plc.failures`, and what `plc` may.
"""
