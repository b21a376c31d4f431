"""BACnet engineering units, by their standard names or as people type them."""

import re
import unicodedata
from functools import cache

from bacbridge.config.spelling import likely
from bacbridge.errors import BadInput

_TYPED = {
    "no-units": "none -",
    "degrees-celsius": "°C degC deg.C degreesC degreeC oC C celsius centigrade",
    "degrees-fahrenheit": "°F degF deg.F degreesF degreeF oF F fahrenheit",
    "degrees-kelvin": "K °K degK kelvin",
    "percent": "% pct",
    "percent-relative-humidity": "%RH RH RH% %r.h. %rF %r.F. %HR",
    "parts-per-million": "ppm",
    "parts-per-billion": "ppb",
    "pascals": "Pa",
    "hectopascals": "hPa",
    "kilopascals": "kPa",
    "bars": "bar",
    "millibars": "mbar",
    "pounds-force-per-square-inch": "psi psig",
    "inches-of-water": "inH2O inWC in.w.c. inWG in.w.g.",
    "millimeters-of-water": "mmH2O mmAq mmWC",
    "watts": "W WAC WDC",
    "milliwatts": "mW",
    "kilowatts": "kW",
    "megawatts": "MW",
    "watt-hours": "Wh",
    "kilowatt-hours": "kWh",
    "megawatt-hours": "MWh",
    "volt-amperes": "VA",
    "kilovolt-amperes": "kVA",
    "volt-amperes-reactive": "var",
    "kilovolt-amperes-reactive": "kvar",
    "megavolt-amperes-reactive": "Mvar",
    "watt-hours-reactive": "varh",
    "kilowatt-hours-reactive": "kvarh",
    "megawatt-hours-reactive": "Mvarh",
    "power-factor": "PF",
    "joules": "J",
    "kilojoules": "kJ",
    "kilojoules-per-kilogram": "kJ/kg",
    "btus": "BTU",
    "btus-per-hour": "BTU/h BTUH",
    "volts": "V VAC VDC ACV DCV Vrms",
    "millivolts": "mV",
    "kilovolts": "kV",
    "megavolts": "MV",
    "amperes": "A amp amps AAC ADC ACA DCA Arms",
    "milliamperes": "mA",
    "ohms": "Ω",
    "hertz": "Hz",
    "kilohertz": "kHz",
    "revolutions-per-minute": "rpm r/min 1/min",
    "liters": "l litre litres",
    "liters-per-second": "l/s lps",
    "liters-per-minute": "l/min lpm",
    "liters-per-hour": "l/h lph",
    "cubic-meters": "m3",
    "cubic-meters-per-second": "m3/s",
    "cubic-meters-per-hour": "m3/h CMH",
    "cubic-feet-per-minute": "cfm ft3/min",
    "us-gallons-per-minute": "gpm",
    "meters-per-second": "m/s",
    "feet-per-minute": "fpm ft/min",
    "millimeters": "mm",
    "centimeters": "cm",
    "meters": "m metre metres",
    "square-meters": "m2",
    "kilograms": "kg",
    "kilograms-per-hour": "kg/h",
    "grams-of-water-per-kilogram-dry-air": "g/kg",
    "micrograms-per-cubic-meter": "ug/m3 μg/m3",
    "watts-per-square-meter": "W/m2",
    "newton-meters": "Nm",
    "luxes": "lx lux",
    "milliseconds": "ms msec msecs",
    "seconds": "s sec secs",
    "minutes": "min mins",
    "hours": "h hr hrs",
    "days": "d",
    "degrees-angular": "° deg",
    "megahertz": "MHz",
    "megajoules": "MJ",
    "megavolt-amperes": "MVA",
    "kilohms": "kΩ kohm",
    "megohms": "MΩ",
    "milliohms": "mΩ",
    "horsepower": "hp",
    "tons-refrigeration": "TR RT",
    "cubic-meters-per-minute": "m3/min CMM",
    "milligrams-per-cubic-meter": "mg/m3",
    "milligrams-per-liter": "mg/l",
    "millimeters-of-mercury": "mmHg",
    "feet": "ft",
    "inches": "in",
    "inches-of-mercury": "inHg",
    "cubic-feet": "ft3",
    "cubic-feet-per-hour": "cfh ft3/h",
    "cubic-meters-per-day": "m3/d",
    "meters-per-minute": "m/min",
    "kilometers-per-hour": "km/h",
    "millimeters-per-second": "mm/s",
    "kilograms-per-second": "kg/s",
    "kilograms-per-minute": "kg/min",
    "kilograms-per-cubic-meter": "kg/m3",
    "kilo-btus": "kBTU",
    "kilo-btus-per-hour": "kBTU/h MBH",
    "volt-ampere-hours": "VAh",
    "kilovolt-ampere-hours": "kVAh",
    "megavolt-ampere-hours": "MVAh",
    "decibels": "dB",
    "decibelsA": "dBA dB(A)",
    "nephelometric-turbidity-unit": "NTU",
}
# Real symbols that differ from one of the above only in letter case, and mean something else.
_NOT_THESE = {"mWh", "mHz", "mJ", "mVA", "mVAh", "mvar", "mvarh", "mVAr", "mVArh", "mS", "nm"}
_IN_A_RATE = {"^lit(re|er)s?/": "l/", "/sec(ond)?$": "/s", "/minute$": "/min", "/h(ou)?r$": "/h", "/day$": "/d"}


def _squeezed(text: str) -> str:
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text))
    text = re.sub(r"^\s*[\[(](.*)[\])]\s*$", r"\1", text)
    text = re.sub(r"[\s_^·]|(?<=\w)-", "", text)
    for words, short in _IN_A_RATE.items():
        text = re.sub(words, short, text, flags=re.IGNORECASE)
    return text


@cache
def unit_codes() -> dict[str, int]:
    """Every standard name, with its number."""
    from bacpypes3.basetypes import EngineeringUnits  # slow to import, and many commands never need it

    attributes = vars(EngineeringUnits)
    codes = [code for name, code in attributes.items() if not name.startswith("_") and isinstance(code, int)]
    return {str(EngineeringUnits(code)): code for code in codes}


@cache
def _spellings() -> dict[str, set[str]]:
    found: dict[str, set[str]] = {}
    for name in unit_codes():
        for spelling in (name, name.removesuffix("s"), *_TYPED.get(name, "").split()):
            found.setdefault(_squeezed(spelling).lower(), set()).add(name)
    return found


def symbol(name: str) -> str:
    """The shortest way to show a standard unit to people; nothing for no-units."""
    if name == "no-units" or name not in _TYPED:
        return "" if name == "no-units" else name
    return _TYPED[name].split()[0].replace("m3", "m³").replace("m2", "m²").replace("ug/", "µg/")


def find_unit(text: str) -> tuple[str, int]:
    """The standard name and number of a unit. Letter case matters only where it tells milli from mega."""
    if text == "no-units":
        return text, 95
    names = _spellings().get(_squeezed(text).lower(), set())
    if _squeezed(text) in _NOT_THESE:
        names = set()
    if len(names) > 1:
        names = {name for name in names if _squeezed(text) in _TYPED.get(name, "").split()} or names
    if len(names) > 1:
        raise BadInput(f'the unit "{text}" could be {" or ".join(sorted(names))}. Write it in full.')
    if not names:
        # The name that looks most like a symbol is of some other quantity, so only words get a suggestion.
        hint = likely(text, unit_codes()) if re.fullmatch(r"[A-Za-z _-]{6,}", text) else ""
        hint = hint or ' Use a BACnet name such as "degrees-celsius", or "no-units".'
        raise BadInput(f'there is no BACnet unit "{text}".{hint}')
    (name,) = names
    return name, unit_codes()[name]
