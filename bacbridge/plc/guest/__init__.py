"""`peek`, `poke` and `scan` on a line that the running bridge holds.

Such a command is a *guest*. It talks to a station through a session of its own, so its wrong addresses and silences
count against nobody. If the site has that station too, the bridge's `Station` is the guest's *host*. The two share what
is true of the device: the replies that it still owes, its write queue, and what has been written to it.

    admission.py   whether a PLC from somebody's site file may use the line, and how long its requests may be
    guest.py       reading and writing
    turns.py       one request at a time, in the time that `plc.scheduling.spare_time` finds

It may import `plc.station`, the packages below that, and what `plc` may.
"""
