"""Past a limit, the real command refuses clearly under a cap on its memory and its processor time."""

import io
import resource
import zipfile

import pytest

from tests.support.command import bacbridge
from tests.support.sites import TRUNK, plc_table, point_table

SITE = TRUNK + plc_table()


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (600 * 2**20,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))


def zip_bomb():
    with zipfile.ZipFile(octets := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("[Content_Types].xml", bytes(50_000_000))
    return octets.getvalue()


CASES = {
    "size": ("check", lambda: b"#" * 9_000_000, "limit of 8 MB"),
    "nesting": ("check", lambda: b"a = " + b"[" * 5_000_000, "nested more than 16"),
    "count": ("check", lambda: (SITE + point_table("AV0", "D0", count=10**12)).encode(), "20000"),
    "points": ("check", lambda: (SITE + point_table("AV0", "hr:0", count=15_000) * 50).encode(), "the limit is 20000"),
    "mistakes": ("check", lambda: (SITE + "[[map]]\n" * 50_000).encode(), "stopped after 1000"),
    "rows": ("import", lambda: b"object,address\n" + b"AV1,D1\n" * 900_000, "more than 100000 rows"),
    "workbook": ("import", zip_bomb, "40 MB"),
}


@pytest.mark.parametrize("case", CASES)
async def test_a_file_past_a_limit_is_refused(tmp_path, case):
    command, content, cause = CASES[case]
    (tmp_path / "file").write_bytes(content())
    done = await bacbridge(command, tmp_path / "file", preexec_fn=capped)
    assert (done.status, done.out) == (2, "")
    assert cause in done.err


async def test_many_points_that_each_have_another_poll_are_checked_within_the_cap(tmp_path):
    rows = "".join(f"AI{number},D{number},int16,{1 + number / 1000:.4f}\n" for number in range(10_000))
    (tmp_path / "list.csv").write_text(f"object,address,type,poll\n{rows}")
    (tmp_path / "site.toml").write_text(TRUNK + plc_table(points="list.csv"))
    done = await bacbridge("check", tmp_path / "site.toml", preexec_fn=capped)
    assert (done.status, done.out.endswith("10000 points.\n")) == (0, True)
