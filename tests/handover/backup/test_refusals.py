"""What `restore` refuses, and what it forgives."""

import contextlib
import random
import stat
import struct
import zipfile

import pytest

from bacbridge.errors import BadInput
from bacbridge.handover.backup.archive import unpack
from bacbridge.handover.backup.restore import restore_backup
from bacbridge.handover.backup.zip_reader import MAX_BYTES, MAX_MEMBERS, Unusable
from tests.support.backups import SITE, backup_in, members_of, resealed, tree, zipped


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return backup_in(tmp_path_factory.mktemp("sound"))


def restored(tmp_path, octets):
    (tmp_path / "given.zip").write_bytes(octets)
    return restore_backup(tmp_path / "given.zip", tmp_path / "new/site", [], with_commands=False)


def plus(member):
    return lambda members: zipped([*members.items(), (member, b"x")])


def of_kind(kind):
    member = zipfile.ZipInfo("site/odd")
    member.external_attr = (kind | 0o777) << 16
    return plus(member)


def minus(name):
    return lambda members: zipped(item for item in members.items() if item[0] != name)


def holding(name, content):
    return lambda members: resealed(members | {name: content.encode()})


def with_last_header(offset, layout, value, more=()):
    def spoil(members):
        octets = bytearray(zipped([*members.items(), *more]))
        struct.pack_into(layout, octets, octets.rindex(b"PK\1\2") + offset, value)
        return bytes(octets)

    return spoil


SPOILT = {
    "empty": (lambda _: b"", "no zip file"),
    "text": (lambda _: SITE.encode(), "no zip file"),
    "another zip": (lambda _: zipped([("a.txt", "a")]), "is not a backup"),
    "another manifest": (lambda _: zipped([("manifest.json", "{}")]), "is not a backup"),
    "deep manifest": (lambda _: zipped([("manifest.json", "[" * 100_000)]), "not JSON"),
    "cut short": (lambda members: zipped(members.items())[:-30], "cut short"),
    "later": (lambda members: resealed(members, version=2, release="9.0", site=[]), "version 2 .* bacbridge 9.0"),
    "no version": (lambda members: resealed(members, version="1"), "no version"),
    "bad field": (lambda members: resealed(members, taken="soon"), 'no valid "taken"'),
    "no list": (minus("site/lists/ahu.csv"), 'ahu.csv" is missing'),
    "no state": (minus("stored/state.json"), 'state.json" is missing'),
    "altered": (lambda members: zipped((members | {"site/ahu.toml": SITE + "#"}).items()), "has been altered"),
    "absolute": (plus("/tmp/x"), "outside the folder"),
    "parent": (plus("site/../../x"), "outside the folder"),
    "backslash": (plus("site\\..\\x"), "backslash"),
    "escape code": (plus("../\x1b[2J"), r"\\x1b"),
    "link": (of_kind(stat.S_IFLNK), "symbolic link"),
    "device": (of_kind(stat.S_IFCHR), "device"),
    "twice": (plus("site/./ahu.toml"), "two members"),
    "encrypted": (with_last_header(8, "<H", 1), "encrypted"),
    "bzip2": (lambda members: zipped(members.items(), zipfile.ZIP_BZIP2), "Deflate"),
    "many": (lambda _: zipped((str(number), "") for number in range(MAX_MEMBERS + 1)), "2000 members"),
    "very many": (lambda _: b"PK\1\2" * 1_000_000, "2000 members"),
    "claims much": (with_last_header(24, "<I", MAX_BYTES), "limit of 100 MB"),
    "claims little": (with_last_header(24, "<I", 10), "stated size"),
    "bad state": (holding("stored/state.json", "{"), "state file cannot be read"),
    "later state": (holding("stored/state.json", '{"version": 3}'), "later release"),
    "bad site": (holding("site/ahu.toml", SITE.replace("int16", "int61")), r"^ahu.toml:\d+: .*int61"),
    "list elsewhere": (holding("site/ahu.toml", SITE.replace("lists/", "../")), "does not hold"),
    "state elsewhere": (holding("site/ahu.toml", SITE + '[device]\nstate_file = "../x"'), "outside the folder"),
    "state on a folder": (holding("site/ahu.toml", SITE + '[device]\nstate_file = "lists"'), "cannot be a file"),
}


@pytest.mark.parametrize(("spoil", "cause"), SPOILT.values(), ids=SPOILT)
def test_a_spoilt_archive_is_refused_with_the_cause_and_nothing_is_written(tmp_path, sound, spoil, cause):
    with pytest.raises(BadInput, match=cause):
        restored(tmp_path, spoil(members_of(sound)))
    assert list(tree(tmp_path)) == ["given.zip"]


def test_damage_anywhere_is_refused_or_harmless(sound):
    octets = sound.read_bytes()
    expected = unpack(octets)
    chance = random.Random(1)
    for index in range(len(octets)):
        damaged = bytearray(octets)
        damaged[index] ^= chance.randrange(1, 256)
        for given in (bytes(damaged), octets[:index]):
            with contextlib.suppress(Unusable):
                assert unpack(given) == expected


def test_a_backup_that_was_unzipped_and_zipped_again_is_restored(tmp_path, sound):
    members = [(f"ahu/{name}", content) for name, content in members_of(sound).items()]
    done = restored(tmp_path, zipped([("ahu/", ""), *members, ("__MACOSX/ahu/._site", "x")], zipfile.ZIP_STORED))
    assert (tmp_path / "new/site/ahu.toml").read_text() == SITE
    assert done.backup.passed_over == ("__MACOSX/ahu/._site",)


def test_a_part_or_a_field_of_a_later_release_is_passed_over(tmp_path, sound):
    done = restored(tmp_path, resealed(members_of(sound) | {"stored/trends.db": b"x"}, more="x"))
    assert done.backup.passed_over == ("stored/trends.db",)


def test_commands_cannot_come_in_as_a_draft_of_the_state_file(tmp_path, sound):
    members = members_of(sound)
    restored(tmp_path, resealed(members | {"site/ahu.state.json.new": members["stored/state.json"]}))
    assert set(tree(tmp_path / "new/site")) == {"ahu.toml", "ahu.state.json", "lists", "lists/ahu.csv"}
