"""All that is known of one point, from the words on the wire to the commands."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bacbridge.memory.location import Reading
from bacbridge.points.kinds.commandable import CommandablePoint
from bacbridge.points.point import Point
from bacbridge.site.points.spec import PointSpec
from bacbridge.status.hints import Hint
from bacbridge.status.points import row
from bacbridge.status.texts import shown
from bacbridge.status.view import Json
from bacbridge.values.codec import Undecodable, value_of
from bacbridge.values.conversion import Value
from bacbridge.values.misorder import raw_number


def detail(point: Point, hint: Hint | None, recent: Sequence[tuple[float, Value | None]]) -> Json:
    spec, words, priorities = point.spec, point.words, point.priorities
    scales = "scale" in spec.object_type.keys
    default = point.relinquish_default if isinstance(point, CommandablePoint) else None
    texts = {value: shown(spec, value) for value in {value for _, value in recent}}
    better = hint.order if hint else None
    return row(point, hint) | {
        "object_type": spec.object_type.title,
        "typed_address": spec.typed_address or spec.location.text,
        "write_address": spec.write_location.text if spec.write_location != spec.location else None,
        "poll": None if spec.write_only else spec.poll,
        "type": "bit" if spec.location.binary else spec.type,
        "bits": spec.bits,
        "word_order": spec.word_order if spec.words > 1 and spec.data_type.holds is not str else None,
        "byte_order": None if spec.bits == 1 else spec.byte_order,
        "scale": spec.scale if scales and not spec.device_scales else None,
        "offset": spec.offset if scales else None,
        "scale_address": spec.scale_address,
        "words": words,
        "raw": _raw(spec, words) if words else None,
        "better_text": _read_with(spec, words, **better._asdict()) if words and better else None,
        "as_integers": _as_integers(spec, words) if words and hint and not better else None,
        "priority_array": [shown(spec, slot) for slot in priorities] if priorities else None,
        "relinquish_default": None if default is None else shown(spec, default),
        "recent": [{"time": round(time, 1), **texts[value]} for time, value in recent],
    }


def _raw(spec: PointSpec, words: Sequence[int]) -> str | None:
    """As text, which keeps all 64 bits."""
    raw = words[0] if spec.bits == 1 else raw_number(spec, words)
    if math.isnan(raw):
        return None
    return f"{raw:.7g}" if spec.type == "float32" and spec.bits is None else str(raw)


def _as_integers(spec: PointSpec, words: tuple[int, ...]) -> dict[str, str | None]:
    """What a float would read with each integer type that its words are enough for."""
    scale_register = words[spec.words :]
    sizes = {"int16": 1, "int32": 2, "int64": 4}
    return {
        name: _read_with(spec, words[:size] + scale_register, type=name)
        for name, size in sizes.items()
        if size <= spec.words
    }


def _read_with(spec: PointSpec, words: tuple[int, ...], **keys: Any) -> str | None:
    """The text that the point would show if it had these keys."""
    with contextlib.suppress(Undecodable):
        other = replace(spec, **keys)
        return str(shown(spec, value_of(other, Reading(words)))["text"])
    return None
