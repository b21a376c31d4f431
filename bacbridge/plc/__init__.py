"""The master's side of the PLC lines: polling, writing, and knowing which stations are there.

A *line* is one serial port or socket, and carries one request at a time. A *station* is one PLC, drive or meter on it.
Whoever wants the line takes a *turn*, in which it may make several *exchanges*, each a request and its reply.

    plant.py      all the lines and stations of a site
    forecast.py   what a site will ask of each line, for `check`
    guest/        `peek`, `poke` and `scan`, on a line that the bridge holds
    station/      what to ask each station, and what its answers and silences mean
    line/         when a request may leave, and which octets are its reply
    scheduling/   whose turn it is
    failures.py   the ways in which a request fails, and their wording

Each imports only those below it. docs/internals/plc-lines.md gives the reasoning as a whole.

It may import `site`, `write_queue` and the layers below them. It knows nothing of BACnet, and reaches a protocol's
driver only through `protocols.registry`.
"""
