"""Clause 9's parameters, under its names. Times are in seconds."""

N_MIN_OCTETS = 4
N_POLL = 50
N_RETRY_TOKEN = 1

T_FRAME_ABORT = 0.095  # near the 100 ms limit, because USB adapters deliver a frame in pieces
T_NO_TOKEN = 0.500
T_REPLY_DELAY = 0.245  # the limit is 250 ms; the rest is left to the adapter
T_REPLY_TIMEOUT = 0.280
T_SLOT = 0.010
T_USAGE_DELAY = 0.015
T_USAGE_TIMEOUT = 0.033  # near the 35 ms limit, to allow for an adapter that buffers

# Ours, not the standard's.
T_POSTPONE = 0.200  # leaves room for a slow wake-up before T_REPLY_DELAY
T_USAGE_LIMIT = 0.017  # our first octet must have reached a sender that may try again at 20 ms
T_LISTEN_MASTER = 0.050  # for another station with our MAC to begin its answer to the first request
T_LISTEN_SLAVE = 0.100  # longer, since a slave may well have the address of the module that it replaces
T_HOLD_LIMIT = T_NO_TOKEN - 0.020  # from here on another master may be making a token


def octet_time(baud: int) -> float:
    return 10 / baud


def turnaround(baud: int) -> float:
    """Tturnaround: the silence due before a station drives the line."""
    return 40 / baud
