"""What to tell a user who hears something, but not the reply. Each text is a clause and then its cure."""

import re
from collections.abc import Callable

BAD_CHECKSUM = "the reply had a wrong checksum. Check the serial line's format, wiring and termination."
CUT_SHORT = "the reply was cut short. Raise timeout, and check the connection."
WRONG_KIND = "the reply does not fit the request. Raise timeout, and check that no other master uses the line."


def other_station(heard: int, asked: int) -> str:
    return f"station {heard} answered, not {asked}. Check station, or raise the timeout of station {heard}."


def text_mismatch(
    heard: bytes, any_reply: bytes, is_sound: Callable[[re.Match[bytes]], bool], asked: int | None, base: int
) -> str | None:
    """What is wrong with a frame of text, if one was heard. `asked` is None if any station was.

    The pattern `any_reply` matches any station's reply. Its group `station` holds the number, in `base`, if it has one.
    """
    match = re.search(any_reply, heard, re.DOTALL)
    if match is None:
        return None
    if not is_sound(match):
        return BAD_CHECKSUM
    if asked is None or match["station"] is None:
        return WRONG_KIND
    answered = int(match["station"], base)
    return WRONG_KIND if answered == asked else other_station(answered, asked)
