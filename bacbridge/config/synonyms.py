"""Other programs' words for our keys."""

import re
from collections.abc import Collection

_S = ", in seconds"

# Ours, the others' without their punctuation, and what more there is to know. The first that a table has is offered.
_ROWS = (
    ("format", "parity stopbits stopbit databits bytesize bits framing serialformat", ', as in format = "8E1"'),
    ("station", "slave slaveid slaveaddress slaveaddr unit unitid id node nodeid deviceid address addr server", ""),
    ("station", "serverid stationid stationnumber stationno stations modbusid modbusaddress deviceaddress", ""),
    ("baud", "baudrate speed bitrate bps rate", ""),
    ("port", "host hostname ip ipaddress tcpport url", ', as in port = "tcp://192.168.1.5:502"'),
    ("port", "device dev serial serialport comport com tty path interface", ""),
    ("protocol", "mode method framer transport driver", ""),
    ("profile", "type model template devicetype make", ""),
    ("poll", "interval pollinterval pollrate polltime polling scan scaninterval scanrate scantime period", _S),
    ("poll", "pollms pollperiod pollinginterval updateinterval", _S),
    ("timeout", "timeoutms responsetimeout readtimeout", _S),
    ("gap", "delay messagewait messagewaitmilliseconds interframedelay polldelay", _S),
    ("retries", "retry retrycount attempts tries", ""),
    ("points", "pointlist csv file registers map tags", ""),
    ("encoding", "codepage charset characterset", ', as in encoding = "gbk"'),
    (
        "address",
        "register reg registeraddress addr start startaddress modbusaddress coil",
        ', as in address = "hr:100"',
    ),
    (
        "address",
        "function functioncode fc table registertype regtype inputtype area",
        ', which names the table: "ir:100"',
    ),
    ("address", "bit bits bitmask mask bitindex", ', which can name bits: "hr:100.3"'),
    ("object", "objecttype objectid instance objectinstance id bacnetobject", ', as in object = "AI20"'),
    ("type", "datatype format valuetype encoding signed", ', as in type = "int16"'),
    ("scale", "multiplier multiply factor gain scalefactor scaling slope resolution", ""),
    ("scale", "divisor divider divide decimals precision", ", which multiplies: a tenth is 0.1"),
    ("units", "unit uom unitofmeasurement engineeringunits", ""),
    ("access", "writable writeable readonly rw write commandable", ', as in access = "read-only"'),
    ("word_order", "swap wordswap swapwords endian endianness order", ', as in word_order = "high-first"'),
    ("byte_order", "byteswap swapbytes", ', as in byte_order = "low-first"'),
    ("name", "label tag tagname title objectname devicename", ""),
    ("description", "comment desc note notes remark remarks", ""),
    ("count", "quantity qty number", ", which counts objects and not words"),
    ("cov_increment", "cov", ""),
    ("states", "enum statetext statetexts values", ""),
    ("min", "minimum minvalue", ""),
    ("max", "maximum maxvalue", ""),
    ("high_limit", "highlimit hilimit highalarm alarmhigh upperlimit", ' for an alarm, or for writes "max"'),
    ("low_limit", "lowlimit lolimit lowalarm alarmlow lowerlimit", ' for an alarm, or for writes "min"'),
    ("deadband", "hysteresis", ""),
    ("alarm_value", "alarm alarmvalues alarmstate alarmstates", ', as in alarm_value = "active"'),
    ("feedback_address", "feedback feedbackvalue", ""),
    ("time_delay", "delay alarmdelay", _S),
    ("alarm_text", "message messagetext alarmmessage", ""),
    ("recipients", "recipient recipientlist destinations", ""),
    ("notification_class", "class nc alarmclass", ""),
    ("notification_class", "recipient recipients", ", which names a [[notification_class]] with recipients"),
    ("plc", "device slave slaveid station unitid", ", which names a [[plc]] table"),
    ("instance", "id deviceid deviceinstance objectid", ""),
    ("mac", "address macaddress station node id", ""),
    ("address", "ip ipaddress host port interface bind udpport", ', as in address = "192.168.1.20/24:47808"'),
    ("listen", "host port bind address", ', as in listen = "127.0.0.1:8047"'),
    ("relinquish_default", "default defaultvalue", ""),
    ("vendor_id", "vendor", ""),
    ("network", "net networknumber", ""),
)
_HEADINGS = {
    "[[map]]": "point points register registers tag tags object objects maps mapping mappings",
    "[[plc]]": "plcs slave slaves devices meter meters drive station stations modbus",
    "[[notification_class]]": "alarm alarms notification notifications notificationclass notificationclasses",
    "[bacnet_ip]": "bacnet bacnetip bip ip",
    "[mstp]": "bacnetmstp trunk",
    "[status]": "web http ui",
}


def our_heading(name: str) -> str | None:
    """The heading of ours that says what `name` says elsewhere."""
    return next((ours for ours, others in _HEADINGS.items() if _plain(name) in others.split()), None)


def _plain(word: str) -> str:
    return re.sub(r"[\W_]", "", word.lower())


def our_word(key: str, keys: Collection[str]) -> tuple[str, str] | None:
    """Which of `keys` says what `key` says elsewhere, and a sentence that offers it."""
    for ours, others, more in _ROWS:
        if ours in keys and _plain(key) in others.split():
            return ours, f' Use "{ours}"{more}.'
    return None
