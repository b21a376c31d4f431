"""The PLCs: memory and nothing else."""

from dataclasses import replace

from bacbridge.sim.devices.base import Block, Cell, Device, ModbusHabits, Why

# A 32-bit counter n is the cells 2n (low word) and 2n + 1 of its area.


def whole_modbus_tables() -> list[Block]:
    return [Block(table, 0, 65536, table, 0, "rw") for table in ("hr", "coil", "ir", "di")]


def _also_as_inputs(coils: list[Block]) -> list[Block]:
    return coils + [block._replace(space="di", access="r") for block in coils]


def any_modbus(protocol: str) -> Device:
    return Device(whole_modbus_tables())


def delta_dvp(protocol: str) -> Device:
    coils = [
        Block("coil", 0x0000, 1024, "S"),
        Block("coil", 0x0500, 256, "Y"),
        Block("coil", 0x0600, 256, "TS"),
        Block("coil", 0x0800, 1536, "M"),
        Block("coil", 0xB000, 2560, "M", 1536),
        Block("coil", 0x0E00, 256, "CS"),
    ]
    others = [
        Block("hr", 0x1000, 4096, "D"),
        Block("hr", 0x9000, 7904, "D", 4096),
        Block("hr", 0x0600, 256, "TN"),
        Block("hr", 0x0E00, 200, "CN"),
        Block("hr", 0x0700, 112, "CN32", 400),
        Block("di", 0x0400, 256, "X", access="r"),
    ]
    device = Device(others + _also_as_inputs(coils))
    device.modbus = ModbusHabits(
        functions=frozenset({1, 2, 3, 5, 6, 15, 16, 23}),
        read_words=100,
        write_words=100 if protocol == "modbus-ascii" else 98,
        read_bits=255,
        write_bits=255,
        codes={Why.CHECKSUM: 0x07, Why.FORMAT: 0x07},
        ignores_bad_coil_values=True,
    )
    for running in (1000, 1072):  # it is in RUN
        device.put(Cell("M", running), 1)
    device.rest = 0.010 if protocol == "modbus-rtu" else 0.0
    return device


def fx3u(protocol: str) -> Device:
    if protocol == "fx-link":
        sizes = {"D": 8512, "R": 32768, "M": 7680, "S": 4096, "Y": 256, "TN": 512, "TS": 512, "CN": 200, "CS": 256}
        special = [
            Block("M", 8000, 512, "M", 8000),
            Block("X", 0, 256, "X", access="r"),
            Block("CN32", 400, 112, "CN32", 400),
        ]
        return Device([Block(area, 0, size, area) for area, size in sizes.items()] + special)
    coils = [
        Block("coil", 0x0000, 7680, "M"),
        Block("coil", 0x1E00, 512, "M", 8000),
        Block("coil", 0x2000, 4096, "S"),
        Block("coil", 0x3000, 512, "TS"),
        Block("coil", 0x3200, 256, "CS"),
        Block("coil", 0x3300, 256, "Y"),
    ]
    others = [
        Block("hr", 0x0000, 8000, "D"),
        Block("hr", 0x1F40, 512, "D", 8000),
        Block("hr", 0x2140, 32768, "R"),
        Block("di", 0x3400, 256, "X", access="r"),
    ]
    return Device(others + _also_as_inputs(coils))


def panasonic_fp(protocol: str) -> Device:
    """Sizes depend on the model; this is a large one. Contacts are the bits of WX, WY, WR and WL."""
    if protocol != "mewtocol":
        device = Device(
            [
                Block("hr", 0, 65533, "DT"),
                Block("coil", 0x0000, 0x0800, "WY", packed=True),
                Block("coil", 0x0800, 16 * 900, "WR", packed=True),
                Block("di", 0x0000, 0x0800, "WX", access="r", packed=True),
                Block("ir", 0x0000, 640, "WL", access="r"),
                Block("ir", 0x07D0, 8448, "LD", access="r"),
            ]
        )
        device.modbus = replace(device.modbus, functions=frozenset({1, 2, 3, 4, 5, 6, 8, 15, 16}))
        return device
    words = [
        Block("WX", 0, 512, "WX", access="r"),
        Block("WY", 0, 512, "WY"),
        Block("WR", 0, 900, "WR"),
        Block("WR", 900, 100, "WR", 900, "r"),
        Block("WL", 0, 640, "WL"),
    ]
    others = [
        Block("DT", 0, 65533, "DT"),
        Block("DT", 90000, 1000, "DT", 90000),
        Block("LD", 0, 8448, "LD"),
        Block("FL", 0, 32765, "FL"),
        Block("T", 0, 3072, "T", access="r"),
        Block("C", 0, 3072, "C", access="r"),
    ]
    return Device(others + words + [contacts_of(block) for block in words])


def contacts_of(words: Block) -> Block:
    """MEWTOCOL's R as a view of WR, and so on."""
    return words._replace(space=words.space[1], start=16 * words.start, size=16 * words.size, packed=True)


def hcfa_r(protocol: str) -> Device:
    """Its Modbus map is not known, so there it has only the areas that the site places."""
    if protocol != "dip":
        return Device([])
    usual = ["D", "M", "F", "S", "L", "TC", "TS", "STC", "STS", "CC", "CS", "LCC", "LCS", "TV", "STV", "CV"]
    sizes = dict.fromkeys(usual, 10240) | {"Y": 256, "R": 32768, "SM": 16384, "SD": 16384, "LCV": 2 * 10240}
    return Device([*(Block(area, 0, size, area) for area, size in sizes.items()), Block("X", 0, 256, "X", access="r")])
