import pytest

from bacbridge.errors import BadInput
from bacbridge.sheets.files import read_sheet

WESTERN = (
    "°C|Température|Außenluft Größe|m³/h|Presión baño|Pressão ventilação|µg/m³|±0.5 °C|Débit à l’entrée – nord"
    "|Umidità|Lämpötila sisään|TEMPÉRATURE ÉTÉ|N° 1|Zone\xa01|Ø 200|Coût €|Rückluft ÜBER|«Été»|90°|kW·h|Nº2"
)
SIMPLIFIED = "送风温度|风机|℃|°C|1号冷冻水泵运行状态|A区|温度（北）|锅炉|电梯|状态|系统 模式|二氧化碳浓度|备用"
TRADITIONAL = "送風溫度|冰水主機運轉狀態|風機"
ALSO_UTF8 = ("状态", "系统 模式")  # their GBK happens to be valid UTF-8
OTHERS = {
    "cp1250": "Teplota přívodu|Ciśnienie|Hőmérséklet|Wilgotność|čerpadlo|Przepływ",
    "cp1251": "Температура притока|Насос|Давление",
    "cp1254": "Sıcaklık",
    "cp932": "給気温度",
    "cp949": "급기 온도",
}


def listing(name):
    return f"object,address,name\nAV0,D0,plain\nAV1,D1,{name}\n"


def said(read, octets):
    try:
        return "\n".join(read(octets).notes)
    except BadInput as error:
        return str(error)


def plant_list(names):
    rows = [*names, *(f"Supply air {number}" for number in range(12))]
    return "object,address,name,type\n" + "".join(f"AV{at},D{at},{name},int16\n" for at, name in enumerate(rows))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        *(("cp1252", name) for name in WESTERN.split("|")),
        ("cp1252", WESTERN),
        ("gb18030", SIMPLIFIED),
        ("cp950", f"{TRADITIONAL}|閥門開度|室外溫度"),
        ("cp950", f"{TRADITIONAL}|閥門開度|恒溫恒濕"),
        ("cp950", f"{TRADITIONAL}|閥門開度|室外溫度|開度 0～100"),  # Python's big5 has another tilde
    ],
)
def test_a_usual_code_page_is_guessed_and_named(read, encoding, names):
    names = names.split("|")
    maps, notes = read(plant_list(names).encode(encoding))
    assert [table["name"] for table in maps[: len(names)]] == names
    assert f"read as {encoding}" in notes[0] and "--encoding" in notes[0]


EVERY_NAME = [
    (encoding, name)
    for encoding, names in {"cp1252": WESTERN, "gbk": SIMPLIFIED, "big5": TRADITIONAL, **OTHERS}.items()
    for name in names.split("|")
]


@pytest.mark.parametrize(("encoding", "name"), EVERY_NAME)
def test_the_option_chooses_any_code_page(read, encoding, name):
    maps, notes = read(listing(name).encode(encoding), encoding=encoding)
    assert maps[1]["name"] == name and not any("read as" in note for note in notes)


@pytest.mark.parametrize(("encoding", "name"), [each for each in EVERY_NAME if each[1] not in ALSO_UTF8])
def test_a_guess_is_never_silent(read, encoding, name):
    """One name is too little to go on, so the guess may be wrong."""
    assert "--encoding" in said(read, listing(name).encode(encoding))


@pytest.mark.parametrize("name", ALSO_UTF8)
def test_what_is_valid_utf8_is_utf8(read, name):
    assert read(listing(name).encode("gbk")).maps[1]["name"] == name.encode("gbk").decode()


@pytest.mark.parametrize("name", "|".join([WESTERN, SIMPLIFIED, *OTHERS.values()]).split("|"))
def test_utf8_is_never_questioned(read, name):
    maps, notes = read(listing(name))
    assert maps[1]["name"] == name and not any("--encoding" in note for note in notes)


def test_two_encodings_in_one_file(read):
    assert "--encoding" in said(read, listing("Température").encode() + "AV2,D2,Débit\n".encode("cp1252"))


@pytest.mark.parametrize("marked", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "gb18030"])
def test_a_mark_outranks_the_option(read, marked):
    assert read(("\ufeff" + listing("é")).encode(marked), encoding="big5").maps[1]["name"] == "é"


@pytest.mark.parametrize("marked", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_marked_file_with_a_bad_character_is_refused_and_not_guessed_at(refusal, marked):
    octets = ("\ufeff" + listing("Température") + "AV2,D2,").encode(marked) + b"\xe9"
    assert refusal(octets).startswith(f"row 4: is not {marked.removesuffix('-le').removesuffix('-be')} text.")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
@pytest.mark.parametrize(("title", "name"), [("", "╔═╗║¤§±×÷№→" * 5), ("地址表\n", "送风温度")])
def test_utf16_needs_no_mark(read, encoding, title, name):
    assert read((title + listing(name)).encode(encoding)).maps[1]["name"] == name


@pytest.mark.parametrize("padding", [1, 2, 100, 101])
@pytest.mark.parametrize("name", ["Température", "Température été", "╔═╗║¤§±×÷№→" * 5])
def test_utf8_padded_with_nuls_is_still_utf8(read, name, padding):
    assert read(listing(name).encode() + bytes(padding)).maps[1]["name"] == name


@pytest.mark.parametrize("name", ["klingon", "hex", "a\0b"])
def test_an_unknown_encoding(refusal, name):
    assert "is not an encoding" in refusal(listing("a"), encoding=name)


def test_a_wrong_encoding_names_the_row(refusal):
    assert refusal(listing("été").encode("cp1252"), encoding="utf-8").startswith("row 3: is not utf-8")


def test_a_file_in_none_of_the_usual_code_pages_names_the_row(refusal):
    message = refusal(listing("a").encode() + b"AV2,D2,\x81 \xff\n")
    assert message.startswith("row 4: is not utf-8") and "--encoding" in message


def test_a_file_that_is_refused_as_a_whole_still_names_the_guess(tmp_path):
    (tmp_path / "list").write_bytes("Désignation,Adresse du registre\nPompe,1\n".encode("cp1252"))
    with pytest.raises(BadInput, match=r"names the columns .* It was read as .*--encoding"):
        read_sheet(tmp_path / "list")
