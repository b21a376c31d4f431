"""What the link process asks of the kernel."""

import contextlib
import ctypes
import os
import signal

from bacbridge.datalink.mstp.process.messages import PARENTS_SIGNALS

_PR_SET_PDEATHSIG = 1
_PR_SET_TIMERSLACK = 29
_libc = ctypes.CDLL(None)


def live_with_parent() -> None:
    for number in PARENTS_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    _libc.prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))


def wake_promptly() -> None:
    """The default timer slack alone is a tenth of the turnaround. Real-time priority is taken where it is allowed."""
    _libc.prctl(_PR_SET_TIMERSLACK, ctypes.c_ulong(1))
    with contextlib.suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
