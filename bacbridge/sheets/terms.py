"""How makers spell access, Modbus tables and the order of words. Each function gives None for what it does not know."""

import re
from functools import lru_cache

from bacbridge.sheets.headings import plain

_NOTHING = re.compile(r"[-–—_/.\s]*|n[/.]?a\.?|none|null|无")
_YES = "true yes y x ✓ ✔ √ • 1 wahr ja j vrai oui si sim tak да 是"
_NO = "false no n 0 falsch nein nee nej faux non nao nie нет 否"
_ACCESS = {
    # Schneider's R/WC is written only through a command block, and not at its own address.
    "read-only": """r ro rwc read readonly onlyread rd l lesen nurlesen lesend lesbar lecture lectureseule lettura
        solalettura sololettura lectura sololectura leitura lezen odczyt чтение ч 只读 读 唯讀""",
    "read-write": """rw wr readwrite writeread readandwrite rdwr rwe rwp rws ls le lesenschreiben lesenundschreiben
        lectureecriture letturascrittura lecturaescritura leituraescrita lezenschrijven odczytzapis чтениезапись чз
        读写 可读写 可读可写 讀寫""",
    "write-only": "w wo write writeonly schreiben nurschreiben ecriture scrittura escritura zapis запись 只写 写",
    "commandable": "commandable",
}
_ACCESS_BY_WORD = {word: access for access, words in _ACCESS.items() for word in words.split()}
_TABLES = {
    "hr": r"hr|hreg|(modbus|analogoutput)?holdings?(reg(ister)?s?)?|halteregister|"
    r"4x+|registres?demaintien|保持寄存器",
    "ir": r"ir|ireg|input|(modbus|analog)?inputreg(ister)?s?|eingangsregister|"
    r"eingaberegister|3x+|registres?dentree|输入寄存器",
    "coil": r"co|coils?(status)?|discreteoutputs?(coils?)?|0x+|spulen?|bobin[ae]s?|线圈",
    "di": r"di|discretes?(inputs?)?(contacts)?|inputstatus|inputdiscretes?|1x+|diskreteeingange?|离散输入",
}
_TABLE_IN_TITLE = {
    "hr": r"holding|\b4xxxx|\b4x\W*(reg|$)|halteregister|保持寄存器",
    "ir": r"input.?reg|\b3xxxx|\b3x\W*(reg|$)|eingangsregister|输入寄存器",
    "coil": r"\bcoils\b|coil status|\b0xxxx|^\W*coil\W*$|线圈",
    "di": r"discrete.?input|input status|\b1xxxx|离散输入",
}
# Single letters that may name a table. They are taken only once the user has said that they do.
TABLE_LETTERS = {"C": "coil", "D": "di", "H": "hr", "I": "ir"}
# The table that each Modbus function reads or writes.
FUNCTIONS = {1: "coil", 2: "di", 3: "hr", 4: "ir", 5: "coil", 6: "hr", 15: "coil", 16: "hr", 22: "hr", 23: "hr"}
_ORDERS = {
    "ABCD": "abcd abcdefgh ab big bigendian be msbfirst highfirst highwordfirst mswfirst hilo highlow mswlsw motorola",
    "CDAB": "cdab ghefcdab lowfirst lowwordfirst lswfirst lswmsw wordswap wordswapped swapwords littleendianbyteswap",
    "BADC": "badc badcfehg ba byteswap byteswapped swapbytes bigendianbyteswap",
    "DCBA": "dcba hgfedcba",
    "little": "little littleendian le lsbfirst lohi lowhigh intel",  # said both of the words and of all the octets
}
_ORDER_BY_WORD = {word: order for order, words in _ORDERS.items() for word in words.split()}


@lru_cache(4096)
def squeezed(text: str) -> str:
    """The text's letters and digits alone, in lower case and without accents."""
    return re.sub(r"[\W_]", "", plain(text[:200]))


@lru_cache(4096)
def is_nothing(text: str) -> bool:
    """Whether a cell is empty, or says so with a dash or "n/a"."""
    return bool(_NOTHING.fullmatch(text.lower()))


@lru_cache(1024)
def truth_of(text: str) -> bool | None:
    """Whether a cell says yes or no."""
    word = plain(text)
    if word in _YES.split():
        return True
    if word in _NO.split():
        return False
    return None


def sign_of(text: str) -> bool | None:
    """Whether a cell of a column such as "Signed" says that the number is."""
    return {"s": True, "signed": True, "u": False, "unsigned": False}.get(squeezed(text), truth_of(text))


@lru_cache(1024)
def access_of(text: str) -> str | None:
    """The access that a cell names, with or without a remark, as in "R/W (installer)"."""
    without_remark = re.sub(r"\([^)]{5,}\)", "", text[:200])
    return _ACCESS_BY_WORD.get(squeezed(text)) or _ACCESS_BY_WORD.get(squeezed(without_remark))


def table_of(text: str) -> str | None:
    """The Modbus table that a cell names."""
    word = squeezed(re.sub(r"(?<=\w)\s*\(.*\)", "", text[:200]))
    return next((table for table, pattern in _TABLES.items() if re.fullmatch(pattern, word)), None)


def tables_in(title: str) -> set[str]:
    """The tables that a title or a heading speaks of."""
    text = plain(title[:200])
    codes = re.findall(r"\b(?:fc|function(?: code)?|funktionscode)\W{0,2}(?:0x)?0?([1-4])h?\b", text)
    named = {table for table, pattern in _TABLE_IN_TITLE.items() if re.search(pattern, text)}
    return named | {FUNCTIONS[int(code)] for code in codes}


def functions_of(text: str) -> set[int] | None:
    """Modbus function codes, as in "3", "FC03/06/16" or "0x03, 0x10"."""
    codes = set()
    for word in re.findall(r"[^\W_]+", re.sub(r"fc|\(.*\)", " ", plain(text[:200]))):
        if match := re.fullmatch(r"0x([0-9a-f]{1,2})|([0-9a-f]{1,2})h|(0f|10)", word):
            codes.add(int(match[1] or match[2] or match[3], 16))
        elif re.fullmatch("[0-9]{1,2}", word):
            codes.add(int(word))
        elif word not in ("and", "or", "r", "w", "read", "write"):
            return None
    if not codes or not codes <= FUNCTIONS.keys():
        return None
    return codes


def order_of(text: str) -> str | None:
    """The order of bytes that a cell names: ABCD, CDAB, BADC, DCBA or "little"."""
    return _ORDER_BY_WORD.get(squeezed(text))
