import os
import select
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.command import COMMAND, bacbridge
from tests.support.sites import TRUNK, plc_table, point_table

INTERRUPTED = """
import signal
from bacbridge.cli import main

signal.signal(signal.SIGINT, signal.default_int_handler)
main.build_app = lambda arguments: signal.raise_signal(signal.SIGINT)
main.main()
"""


def test_ctrl_c_during_start_up_prints_no_traceback():
    done = subprocess.run([sys.executable, "-c", INTERRUPTED], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (130, "")


@pytest.fixture
def site(tmp_path):
    (path := tmp_path / "site.toml").write_text(TRUNK + plc_table() + point_table("AV0", "D0", name="送风"))
    return path


@pytest.mark.parametrize("command", ["check", "export"])
def test_output_to_a_full_disk_fails_with_one_line(site, command):
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, command, site], stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (done.returncode, done.stderr) == (1, "bacbridge: No space left on device.\n")


async def test_a_name_that_the_locale_cannot_spell_is_still_printed(site):
    done = await bacbridge("check", site, env=os.environ | {"PYTHONIOENCODING": "latin-1"})
    assert (done.status, done.err) == (0, "")
    assert r"\u9001\u98ce" in done.out


async def test_a_closed_standard_output_is_no_failure(site):
    assert await bacbridge("export", site, preexec_fn=lambda: os.close(1)) == (0, "", "")


async def test_a_write_with_no_value_is_a_mistake_and_releases_nothing():
    with socket.socket(type=socket.SOCK_DGRAM) as device:
        device.bind(("127.0.0.1", 0))
        done = await bacbridge("write", f"127.0.0.1:{device.getsockname()[1]}", "AV1", "--priority", 8)
        assert select.select([device], [], [], 0)[0] == []
    assert done.status == 2
    assert "Missing argument" in done.err


async def test_a_bad_site_ends_run_with_the_status_that_stops_the_service(site):
    site.write_text("[plc")
    done = await bacbridge("run", site)
    assert (done.status, done.err.startswith(str(site))) == (2, True)
    assert "\nRestartPreventExitStatus=2\n" in (Path(__file__).parents[2] / "tools/bacbridge@.service").read_text()
