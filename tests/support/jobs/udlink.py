"""A meter with a protocol of its own, and the UD Link that reads it."""

from bacbridge.points.quality import Quality
from tests.support.sites import point_table

PORT = "/dev/meter"


def link(*groups, sequence="groups = [1]", keys="", fields="", port=PORT):
    """Each group is its commands, as TOML."""
    text = f"""[[ud_link]]\nname = "meter"\nport = "{port}"\nformat = "8E1"\n{keys}\n[ud_link.fields]
        CS = {{ type = "sum" }}
        one = {{ type = "store", address = "D1" }}
        two = {{ type = "store", address = "D2" }}
        three = {{ type = "store", address = "D3" }}
        setting = {{ type = "read", address = "D9" }}\n{fields}\n"""
    for number, commands in enumerate(groups, 1):
        text += f"[[ud_link.group]]\nnumber = {number}\ncommands = [{commands}]\n"
    return text + (f"[[ud_link.sequence]]\n{sequence}\n" if sequence else "")


def ask(code, field="one", more=""):
    return f'{{ send = "AA {code:02X}", receive = "BB {field} CS"{more and ", "}{more} }}'


def points(*numbers, **keys):
    return "".join(point_table(f"AV{n}", f"D{n}", plc="meter", **keys) for n in numbers)


def summed(octets):
    return octets + bytes([sum(octets) & 0xFF])


class Meter:
    """Answers AA n with BB, the word 100 + n and a sum. A reply does not say what it answers."""

    def __init__(self):
        self.asked, self.ignored, self.delay, self.spoil = [], set(), 0.01, lambda reply: reply

    def __call__(self, request):
        if request[0] != 0xAA:
            return []
        self.asked.append(request[1] if len(request) == 2 else request[1:].hex())
        reply = self.spoil(summed(b"\xbb" + (100 + request[1]).to_bytes(2)))
        return [] if request[1] in self.ignored else [(self.delay, reply)]


def shown(rig, *numbers):
    return [rig.point(n).value if rig.point(n).quality is Quality.GOOD else None for n in numbers]


SET = '{ send = "AA 07 setting", receive = "BB 00 6B CS" }'
