"""A device as people name it, by its instance."""

import re

from bacbridge.bacnet.encoding.identifiers import WILDCARD
from bacbridge.errors import BadInput


def parse_instance(text: str) -> int | None:
    """The instance in a text such as `device:2005`. None for anything else, such as an address."""
    match = re.fullmatch(r"device[-:, ]?([0-9]{1,12})", text.strip().lower())
    if match is None:
        return None
    if int(match[1]) >= WILDCARD:
        raise BadInput(f'"{text}" is no device. An instance is from 0 to {WILDCARD - 1}.')
    return int(match[1])
