"""One serial port or socket: when a request may leave, how long to listen, and which octets are its reply.

A line knows no protocol and no register. It is handed an `Exchange`: the octets of a request, and a function that finds
a well-formed reply. The difficulty is that a well-formed reply need not be *the* reply, since few protocols say which
request a reply answers. Four things can pass for it:

    an echo                  our own request, heard back through the adapter        matcher.py
    a copy                   an earlier reply, delivered twice                      history.py
    another master's reply   through a serial server that two programs share        crosstalk.py
    a late reply             the answer to a request that had been given up         unanswered.py

Waiting out every doubt would halve the speed of a line. So a reply is taken as soon as it is whole, unless there is a
reason to suspect it. Only then does the line listen on for a second one (listener.py).

line.py is the way in. Below it, channel.py keeps the port open and the gaps between frames, and connection.py does the
I/O itself. What an outcome means for a station is decided in `plc.station`.

It may import `plc.scheduling`, `plc.failures`, and what `plc` may.
"""
