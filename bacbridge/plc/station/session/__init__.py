"""Conversations with one station, for whoever has the turn.

    session.py   runs a driver's dialogue, and decides what each outcome means
    prober.py    asks whether the station is there, and rules out its late replies
    echo.py      tells a confirmation from the line's own echo
    sender.py    sends one request, and keeps the station's records
    probes.py    chooses the harmless reads that probes and echo checks use

It may import what `plc.station` may, but nothing else of that package.
"""
