"""The MS/TP link process is replaced at times, and the next must know which adapter was the trunk's."""

import os

from bacbridge.datalink.mstp.link import Link
from bacbridge.datalink.mstp.settings import LinkSettings
from tests.support.waiting import until

# Read by the link process as it starts, so that it sees the made-up /sys too.
SITECUSTOMIZE = """
from bacbridge.ports import kernel
kernel.SYS = {sys!r}
kernel.tty_name = lambda path: "ttyUSB0"
"""


async def test_a_new_link_process_does_not_take_another_lines_adapter(plug, sysfs, path, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(SITECUSTOMIZE.format(sys=str(sysfs.parents[1])))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)

    async def run_until(condition):
        link = Link(LinkSettings(path, 1, 38400), lambda received: None)
        await link.start()
        try:
            await until(lambda: condition(link.status()))
        finally:
            await link.close()

    plug(ttyUSB0=(1, "A"), ttyUSB1=(2, "B"))
    await run_until(lambda status: status.state != "waiting for the port")
    plug(ttyUSB0=(2, "B"), ttyUSB1=(1, "A"))
    await run_until(lambda status: "another adapter" in "".join(status.warnings))
