import pytest

WESTERN = (
    "°C|Température|Außenluft Größe|m³/h|Presión baño|Pressão ventilação|µg/m³|±0.5 °C|Débit à l’entrée – nord"
    "|Umidità|Lämpötila sisään|TEMPÉRATURE ÉTÉ|N° 1|Zone\xa01|Ø 200|Coût €|Rückluft ÜBER|«Été»|90°|kW·h|Nº2"
)
SIMPLIFIED = "送风温度|风机|℃|°C|1号冷冻水泵运行状态|A区|温度（北）|锅炉|电梯|状态|系统 模式|二氧化碳浓度|备用"
TRADITIONAL = "送風溫度|冰水主機運轉狀態|風機"
OTHERS = {
    "cp1250": "Teplota přívodu|Ciśnienie|Hőmérséklet|Wilgotność|čerpadlo|Przepływ",
    "cp1251": "Температура притока|Насос|Давление",
    "cp1254": "Sıcaklık",
    "cp932": "給気温度",
    "cp949": "급기 온도",
}


def listing(name):
    return f"object,address,name\nAV0,D0,plain\nAV1,D1,{name}\n"


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        (encoding, name)
        for encoding, names in {"cp1252": WESTERN, "gbk": SIMPLIFIED, "big5": TRADITIONAL}.items()
        for name in names.split("|")
        if name not in ("状态", "系统 模式")
    ],
)
def test_a_plain_code_page_just_works(read, encoding, name):
    maps, notes = read(listing(name).encode(encoding))
    assert maps[1]["name"] == name
    assert f"read as {encoding}" in notes[0]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("gbk", "状态"), ("gbk", "系统 模式"), *((page, name) for page in OTHERS for name in OTHERS[page].split("|"))],
)
def test_any_other_asks_for_the_encoding(read, refusal, encoding, name):
    octets = listing(name).encode(encoding)
    message = refusal(octets)
    assert message.startswith("row 3:") and "--encoding" in message
    assert read(octets, encoding=encoding).maps[1]["name"] == name


@pytest.mark.parametrize("name", "|".join([WESTERN, SIMPLIFIED, *OTHERS.values()]).split("|"))
def test_utf8_is_never_questioned(read, name):
    maps, notes = read(listing(name))
    assert maps[1]["name"] == name and not any("--encoding" in note for note in notes)


def test_two_encodings_in_one_file(refusal):
    assert "--encoding" in refusal(listing("Température").encode() + "AV2,D2,Débit\n".encode("cp1252"))


def test_a_mark_outranks_the_option(read):
    assert read(listing("é").encode("utf-16"), encoding="gbk").maps[1]["name"] == "é"


@pytest.mark.parametrize("name", ["klingon", "hex", "a\0b"])
def test_an_unknown_encoding(refusal, name):
    assert "is not an encoding" in refusal(listing("a"), encoding=name)


def test_a_wrong_encoding_names_the_row(refusal):
    assert refusal(listing("été").encode("cp1252"), encoding="utf-8").startswith("row 3: is not utf-8")


def test_a_reading_with_unassigned_characters_is_not_chosen(refusal):
    assert "--encoding" in refusal(listing("°C °C °C °C °C m³").encode("cp949"))
