from bacbridge.sim.trunk import VirtualTrunk
from tests.support.bacnet.live import live, on_trunk
from tests.support.mstp.live import station
from tests.support.sites import point_table, table
from tests.support.waiting import until


async def test_a_flood_crosses_a_trunk_confirmed_and_unconfirmed_with_one_frame_for_each_token(tmp_path):
    def confirm(received):
        return b"\x01\x00\x20" + received.npdu[4:6] if received.expecting_reply else None

    def objects(start, at):
        return [each.npdu[at + 11] for each in desk.inbox if each.npdu[2:].startswith(start)]

    told = table("notification_class", instance=1, recipients=[0, "broadcast"])
    points = [told, point_table("AI0", "D100", type="uint16", count=12, high_limit=1)]
    with VirtualTrunk(2, 115200) as trunk:
        async with (
            station(trunk.ports[1], 0, 115200, answer=confirm, max_master=1) as desk,
            live(tmp_path, on_trunk(trunk.ports[0]) + "max_info_frames = 1\n", points),
        ):
            await until(lambda: len(set(objects(b"\x00", 6))) == len(objects(b"\x10\x03", 4)) == 12)
    assert list(dict.fromkeys(objects(b"\x00", 6))) == objects(b"\x10\x03", 4) == list(range(12))
    kinds = "".join(
        "t" if each.kind == 0 else "d" for each in trunk.frames if each.source == 1 and each.kind in (0, 5, 6)
    )
    assert "dd" not in kinds
