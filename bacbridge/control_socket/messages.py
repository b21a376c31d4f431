"""What is said on a control socket: JSON objects, one to a line, and one question to a connection.

    bridge   {"release": "0.3.0", "site": "/etc/bacbridge/ahu.toml", "ports": ["/dev/ttyUSB0"]}
    command  {"question": "status", "arguments": {}}
    bridge   {"item": {...}}        any number of these
             {}                     every PULSE seconds, to show that it is still at work
             {"end": true}          or {"bad_input": "why"}, or {"failure": "why"}

Only the greeting is the same in every release. A command asks nothing of a bridge of another release.
"""

import json
from typing import Any

from bacbridge.errors import BadInput, DeviceError

Json = dict[str, Any]

PULSE = 1.0
END: Json = {"end": True}


def encode(message: Json) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode() + b"\n"


def decode(line: bytes) -> Json:
    """Raises ValueError."""
    message = json.loads(line)
    if not isinstance(message, dict):
        raise ValueError("it is no JSON object")
    return message


def refusal(error: BadInput | DeviceError) -> Json:
    return {"bad_input" if isinstance(error, BadInput) else "failure": str(error)}


def raise_if_refusal(message: Json) -> None:
    if "bad_input" in message:
        raise BadInput(message["bad_input"])
    if "failure" in message:
        raise DeviceError(message["failure"])
