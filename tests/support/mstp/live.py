"""Helpers for tests on pseudo-terminals and the real clock. They wait for conditions and never time anything."""

import contextlib
import shutil
import subprocess

import pytest

from bacbridge.datalink.mstp.doctor import pcap
from bacbridge.datalink.mstp.link import Link
from bacbridge.datalink.mstp.settings import LinkSettings

needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")


def to_pcap(frames):
    return pcap.FILE_HEADER + b"".join(pcap.packet(frame.time, frame.raw) for frame in frames)


def tshark(path, *options):
    return subprocess.run(["tshark", "-r", path, *options], capture_output=True, text=True, check=True).stdout


@contextlib.asynccontextmanager
async def station(port, mac, baud=76800, answer=None, **settings):
    """A started Link that keeps what it receives in `inbox`, and replies with what `answer` returns."""

    def on_npdu(received):
        link.inbox.append(received)
        if answer and (npdu := answer(received)):
            link.reply(received, npdu)

    link = Link(LinkSettings(port, mac, baud, **{"max_master": 3, **settings}), on_npdu)
    link.inbox = []
    await link.start()
    try:
        yield link
    finally:
        await link.close()


def spoken(trunk, source, kind=None):
    return [frame for frame in trunk.frames if frame.source == source and kind in (None, frame.kind)]
