from bacbridge.importer.write import to_toml


def test_tables_are_written_as_a_person_would():
    first = {"object": "MSV0", "states": {"0": "Off", "-4": "Kühl"}, "scale": 10.0, "invalid": [-1.0, 0.5, "1-2"]}
    second = {"name": 'a\xa0"b"\x1b\U000e0001', "max": 1e20, "invert": True}
    assert to_toml([first, second]).lower().split("\n") == [
        "[[map]]",
        'object = "msv0"',
        'states = {0 = "off", -4 = "kühl"}',
        "scale = 10",
        'invalid = [-1, 0.5, "1-2"]',
        "",
        "[[map]]",
        r'name = "a\u00a0\"b\"\u001b\u000e0001"',
        "max = 1e+20",
        "invert = true",
        "",
    ]
