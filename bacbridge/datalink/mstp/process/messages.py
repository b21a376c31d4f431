"""What the two processes say to each other: one marshalled tuple per packet, led by one of these numbers."""

import signal

# A terminal or a service manager sends these to both processes. The main one still needs the link to finish writes.
PARENTS_SIGNALS = {signal.SIGINT, signal.SIGHUP, signal.SIGTERM}

MAX_SIZE = 1 << 17  # a report full of the longest frames is about half of this

# To the link process, after a first packet of (settings, whether an unusable port is fatal, the adapters' histories).
REPLY = 0  # ticket, number, destination, npdu
SEND = 1  # number, destination, npdu, expecting_reply, perishable
POSTPONE = 3  # ticket
CONFIGURE = 4  # max_master, max_info_frames
CLOSE = 5
WITHDRAW = 6  # numbers
FORWARD = 7  # number, destination, npdu, expecting_reply, sender, when it is too late

# To the main process.
NPDU = 10  # source, npdu, broadcast, ticket (0 if no reply is expected), when it came
OUTCOMES = 11  # a list of (number, whether it was sent)
REPORT = 12  # the fields of a LinkStatus, the frames since the last report, wall clock less monotonic clock
LOG = 13  # level, text
UNUSABLE = 14  # why the port will never do
ADAPTER = 20  # the history of the port's USB adapter, which must outlast this process
