"""A building controller on the trunk. All that it knows of the bridge it learns over BACnet."""

from collections import deque
from dataclasses import dataclass, field

from bacbridge.bacnet.client.client import Client, Found
from bacbridge.errors import DeviceError
from bacbridge.values.objects import OBJECT_TYPES, ObjectType

KEPT_READINGS = 16
_BY_NAME = {row.name: row for row in OBJECT_TYPES.values()}
SYMBOLS = {"degrees-celsius": "°C", "percent": "%", "pascals": "Pa"}


@dataclass
class Row:
    """One object, as the controller knows it. `states` are a BV's texts for 0 and 1."""

    object: str
    name: str
    unit: str = ""
    states: tuple[str, ...] = ()
    good: bool = False
    readings: deque[float] = field(default_factory=lambda: deque(maxlen=KEPT_READINGS))

    @property
    def text(self) -> str:
        if not self.good:
            return "?"
        value = self.readings[-1]
        if self.states:
            return self.states[int(value)]
        decimals = 0 if self.unit == "Pa" else 1
        return f"{value:.{decimals}f}"


class Controller:
    """Finds the bridge, and keeps a row for each of its points."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self.rows: list[Row] = []

    async def discover(self) -> tuple[Found, str]:
        """The device and its name."""
        if not (found := await self._client.discover(0.3)):
            raise DeviceError("nobody answered Who-Is")
        self._peer = found[0].peer
        (device,) = await self._client.read_many(self._peer, ["device"], "object-name", "object-list")
        listed = [(_BY_NAME.get(str(kind)), instance) for kind, instance in device["object-list"]]
        self.rows = [await self._learn(kind, instance) for kind, instance in listed if kind]
        return found[0], device["object-name"]

    async def refresh(self) -> None:
        subjects = [row.object for row in self.rows]
        try:
            results = await self._client.read_many(self._peer, subjects, "present-value", "reliability")
        except DeviceError:
            for row in self.rows:
                row.good = False
            raise
        for row, result in zip(self.rows, results, strict=True):
            row.good = result["reliability"] == 0
            if row.good:
                row.readings.append(result["present-value"])
        if faulty := [row.object for row in self.rows if not row.good]:
            raise DeviceError(f"the bridge has no good value for {', '.join(faulty)}")

    async def write(self, subject: str, value: float) -> None:
        await self._client.write(self._peer, subject, value)

    async def _learn(self, kind: ObjectType, instance: int) -> Row:
        subject = f"{kind.abbreviation}{instance}"
        has_units = "units" in kind.properties
        details = ("units",) if has_units else ("inactive-text", "active-text")
        (found,) = await self._client.read_many(self._peer, [subject], "object-name", *details)
        if has_units:
            return Row(subject, found["object-name"], unit=SYMBOLS.get(str(found["units"]), ""))
        return Row(subject, found["object-name"], states=(found["inactive-text"], found["active-text"]))
