"""Every profile on every protocol, with addresses as a site writes them and the cells that the manuals say they are."""

from dataclasses import dataclass, field, replace

from bacbridge.sim.devices.base import Cell

SOCKET = "tcp://127.0.0.1:1"  # never opened


@dataclass(frozen=True)
class Case:
    """`words` and `bits` can be read and written, and the first of each begins a run of that many `neighbours`."""

    profile: str
    protocol: str
    words: dict
    bits: dict = field(default_factory=dict)
    inputs: dict = field(default_factory=dict)  # can only be read
    counters: dict = field(default_factory=dict)  # 32 bits: the cell of the low word
    neighbours: int = 300
    keys: dict = field(default_factory=dict)
    label: str = ""

    def __str__(self):
        return "/".join(filter(None, (self.profile, self.protocol, self.label)))

    def on(self, protocol, label="", **keys):
        port = {"port": SOCKET} if protocol == "modbus-tcp" else {}
        return replace(self, protocol=protocol, label=label, keys=self.keys | port | keys)

    def without(self, *prefixes):
        def kept(cells):
            return {address: cell for address, cell in cells.items() if not address.startswith(prefixes)}

        return replace(self, words=kept(self.words), bits=kept(self.bits), counters=kept(self.counters))


def cells(**named):
    return {address: Cell(*cell) for address, cell in named.items()}


DELTA = Case(
    "delta-dvp",
    "modbus-rtu",
    cells(D4000=("D", 4000), D0=("D", 0), D4096=("D", 4096), D11999=("D", 11999), T20=("TN", 20), C199=("CN", 199)),
    cells(M1400=("M", 1400), M1536=("M", 1536), M4095=("M", 4095), S5=("S", 5), Y17=("Y", 15), T9=("TS", 9)),
    cells(X10=("X", 8), X377=("X", 255)),
    cells(C201=("CN32", 402)),
)
ANY = Case(
    "modbus",
    "modbus-rtu",
    {"hr:100": Cell("hr", 100), "40001": Cell("hr", 0), "hr:0xFFFF": Cell("hr", 65535)},
    {"coil:5": Cell("coil", 5), "00001": Cell("coil", 0)},
    {"ir:7": Cell("ir", 7), "di:5": Cell("di", 5)},
)
FX = Case(
    "fx3u",
    "fx-link",
    cells(D7900=("D", 7900), D0=("D", 0), R9999=("R", 9999), R32767=("R", 32767), TN5=("TN", 5), CN199=("CN", 199)),
    cells(M3=("M", 3), M7679=("M", 7679), M8100=("M", 8100), S4095=("S", 4095), Y377=("Y", 255), CS7=("CS", 7)),
    cells(X40=("X", 32)),
    cells(CN200=("CN32", 400), CN255=("CN32", 510)),
)
FX_MODBUS = FX.without("TN", "CN")
FP = Case(
    "panasonic-fp",
    "mewtocol",
    cells(DT100=("DT", 100), DT32764=("DT", 32764), WR12=("WR", 12), LD7=("LD", 7), FL9=("FL", 9)),
    cells(R13=("WR", 1, 3), R12A=("WR", 12, 10), RF=("WR", 0, 15), YA=("WY", 0, 10), L21=("WL", 2, 1)),
    cells(X1F=("WX", 1, 15)),
)
FP_MODBUS = FP.without("WR", "L", "FL")
HCFA = Case(
    "hcfa-r",
    "dip",
    cells(D100=("D", 100), R9000=("R", 9000), SD5=("SD", 5), TV3=("TV", 3), STV4=("STV", 4), CV5=("CV", 5)),
    {f"{area}101": Cell(area, 101) for area in "M F S L SM TC TS STC STS CC CS LCC LCS".split()}  # noqa: SIM905
    | cells(Y10=("Y", 8)),
    cells(X17=("X", 15)),
    cells(LCV7=("LCV", 14)),
)
HCFA_MODBUS = Case(
    "hcfa-r", "modbus-rtu", cells(D100=("D", 100)), cells(M7=("M", 7)), keys={"bases": {"D": 0, "M": 0x2000}}
)
DV1 = Case(
    "dv1",
    "dv1-link",
    {"P.90": Cell("P", 90), "P.195": Cell("P", 195), "04-26": Cell("P", 138), "hr:0x1002": Cell("hr", 0x1002)},
    neighbours=30,
)
VF200 = Case(
    "vf200", "mewtocol", cells(DT20=("DT", 20), P177=("DT", 177), P178=("DT", 179), P182=("DT", 183)), neighbours=70
)
AS600M = Case(
    "as600m", "modbus-rtu", {"P2.00": Cell("P2.", 0), "P2.50": Cell("P2.", 50), "Pb.04": Cell("PB.", 4)}, neighbours=40
)

MODBUS = ("modbus-rtu", "modbus-ascii", "modbus-tcp")
CASES = [
    *(case.on(protocol) for case in (DELTA, ANY, FX_MODBUS) for protocol in MODBUS),
    DELTA.on("modbus-rtu", "device-server", port=SOCKET),
    FX_MODBUS.on("modbus-rtu", "moved", bases={"D": 0xB000, "M": 0x4000}),
    FX,
    FX.on("fx-link", "format-4", link_format=4, station=15, wait=0.07),
    FX.on("fx-link", "no-sum", sum_check=False),
    FP,
    FP.on("mewtocol", "monitor", monitor=True, station=27),
    FP_MODBUS.on("modbus-rtu"),
    FP_MODBUS.on("modbus-tcp"),
    HCFA,
    HCFA.on("dip", "mode-a", dip_mode="a"),
    HCFA.on("dip", "tcp", port=SOCKET),
    HCFA.on("dip", "other-guesses", dip_mode="a", dip_marker=0x00F1, dip_length="high-first", dip_crc="frame"),
    HCFA_MODBUS,
    DV1,
    DV1.on("dv1-link", "crlf", terminator="crlf", station=0x1F, wait=0.02),
    DV1.on("modbus-rtu"),
    DV1.on("modbus-ascii"),
    VF200,
    VF200.on("mewtocol", "monitor", monitor=True),
    VF200.on("modbus-rtu"),
    AS600M,
    AS600M.on("modbus-rtu", "sixteen", read_words=16, write_words=16),
]
DRIVES = [case for case in CASES if case.profile in ("dv1", "vf200", "as600m")]
# Faults of the line do not depend on the addresses, so the PLCs that speak plain Modbus need not all be tried.
LINK_CASES = [
    case
    for case in CASES
    if not case.protocol.startswith("modbus")
    or case.profile in ("modbus", "as600m", "dv1")
    or case.label == "device-server"
] + [DELTA]
