"""USB adapters that come and go, in a made-up /sys."""

import os

import pytest

from bacbridge.datalink.mstp.wire import Wire
from bacbridge.errors import PortError
from bacbridge.ports import PortUnusable, adapters, kernel, open_serial
from bacbridge.ports.adapters import admit, note_neighbours

USB0, USB1 = "/dev/ttyUSB0", "/dev/ttyUSB1"


@pytest.mark.parametrize("family", ["ttyUSB", "ttyACM"])
@pytest.mark.parametrize(
    ("one", "other"),
    [((1, "A"), (2, "B")), ((1, None), (2, None)), ((1, "0001"), (2, "0001")), ((1, "A", 0), (1, "A", 1))],
    ids=["serial numbers", "none", "the same", "two channels of one"],
)
def test_swapped_adapters_are_not_used_until_they_swap_back(plug, family, one, other):
    first, second = f"{family}0", f"{family}1"
    plug(**{first: one, second: other})
    admit(f"/dev/{first}")
    admit(f"/dev/{second}")
    plug(**{first: other})
    with pytest.raises(PortError, match="come back as another adapter"):
        admit(f"/dev/{first}")
    plug(**{first: other, second: one})
    for name, now in ((first, second), (second, first)):
        with pytest.raises(PortError, match=f"seems to be /dev/{now} now.*by-id"):
            admit(f"/dev/{name}")
    plug(bus=3, **{first: one, second: other})
    admit(f"/dev/{first}")
    admit(f"/dev/{second}")


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"ttyUSB0": (1, "A"), "ttyUSB1": (2, "B")}, {"ttyUSB0": (3, "A"), "ttyUSB1": (2, "B")}),
        ({"ttyUSB0": (1, None), "ttyUSB1": (2, "B")}, {"ttyUSB0": (3, None), "ttyUSB1": (2, "B")}),
        ({"ttyUSB0": (1, "A"), "ttyUSB1": (2, "B")}, {"ttyUSB0": (1, "C"), "ttyUSB1": (2, "B")}),
        ({"ttyUSB0": (1, "A")}, {"ttyUSB0": (3, "C")}),
    ],
    ids=["moved", "moved, with no serial number", "replaced in its socket", "the only one, replaced anywhere"],
)
def test_an_adapter_that_can_be_no_other_lines_is_used(plug, before, after):
    plug(**before)
    admit(USB0)
    old = adapters.histories[USB0][0]
    plug(**after)
    admit(USB0)
    assert adapters.histories[USB0][0] != old


@pytest.mark.parametrize(
    "after",
    [
        {"ttyUSB0": (3, "C"), "ttyUSB1": (2, "B")},
        {"ttyUSB0": (1, "B")},
        {"ttyUSB0": (1, "C"), "ttyUSB2": (3, "A")},
    ],
    ids=["a stranger in another socket", "the neighbour in our socket", "ours is elsewhere"],
)
def test_any_other_is_used_only_after_a_restart(plug, after):
    plug(ttyUSB0=(1, "A"), ttyUSB1=(2, "B"))
    admit(USB0)
    plug(**after)
    with pytest.raises(PortError, match="another adapter") as caught:
        admit(USB0)
    assert not isinstance(caught.value, PortUnusable)  # which would end the bridge, and so clear its memory
    adapters.histories.clear()
    admit(USB0)


def test_an_adapter_that_was_plugged_in_later_is_known_for_another(plug):
    plug(ttyUSB0=(1, None))
    admit(USB0)
    plug(ttyUSB0=(1, None), ttyUSB1=(2, None))
    note_neighbours(USB0)
    plug(ttyUSB0=(2, None))
    with pytest.raises(PortError, match="another adapter"):
        admit(USB0)


def test_a_name_that_was_missing_does_not_take_another_lines_adapter_but_a_stable_name_may(plug, tmp_path):
    plug(ttyUSB0=(1, "A"))
    admit(USB0)
    plug(ttyUSB1=(1, "A"))
    with pytest.raises(PortError, match=f"was {USB0} until now"):
        admit(USB1)
    (tmp_path / "by-id").symlink_to(USB1)
    admit(str(tmp_path / "by-id"))


def test_twins_cannot_swap_behind_one_link(plug, tmp_path):
    link = tmp_path / "usb-1a86_USB_Serial-if00-port0"
    link.symlink_to(USB0)
    plug(ttyUSB0=(1, None), ttyUSB1=(2, None))
    admit(str(link))
    plug(ttyUSB0=(2, None), ttyUSB1=(1, None))
    with pytest.raises(PortError, match="by-path"):
        admit(str(link))
    link.unlink()
    link.symlink_to(USB1)
    admit(str(link))


def test_another_lines_adapter_is_not_even_opened(plug, path, monkeypatch):
    monkeypatch.setattr(kernel, "tty_name", lambda path: "ttyUSB0")
    plug(ttyUSB0=(1, "A"))
    wire = Wire(path, 38400)
    plug(ttyUSB0=(1, "A"), ttyUSB1=(2, "B"))
    wire.check()
    wire.close()
    plug(ttyUSB0=(2, "B"))
    with monkeypatch.context() as untouched, pytest.raises(PortError, match="serial number B"):
        untouched.delattr(os, "open")
        open_serial(path, 9600)


def test_the_log_says_once_why_a_port_that_has_come_back_is_not_used(plug, path, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(kernel, "tty_name", lambda path: "ttyUSB0")
    plug(ttyUSB0=(1, "A"), ttyUSB1=(2, "B"))
    (name := tmp_path / "port").symlink_to(path)
    open_serial(str(name), 9600).close()
    name.unlink()
    with pytest.raises(PortError, match="no such port"):
        open_serial(str(name), 9600)
    name.symlink_to(path)
    plug(ttyUSB0=(2, "B"), ttyUSB1=(1, "A"))
    for _ in range(3):
        with pytest.raises(PortError, match="another adapter") as caught:
            open_serial(str(name), 9600)
    assert caplog.messages == [str(caught.value)]
