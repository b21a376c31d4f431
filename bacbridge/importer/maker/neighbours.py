"""Finds the rows that claim the same words."""

from collections import Counter

from bacbridge.importer.maker.places import Place
from bacbridge.importer.maker.work import Draft, Work


def check_neighbours(work: Work) -> None:
    placed = [(draft, draft.place) for draft in work.drafts if draft.place and not draft.place.is_bare]
    starts = {(place.area, place.number): draft for draft, place in reversed(placed)}
    _refuse_shared_words(placed)
    later_words: set[Draft] = set()
    for draft, place in sorted(placed, key=lambda each: each[1].number):
        if draft in later_words or draft.spelt.family == "string" or place.area == "C":  # counters are whole
            continue
        for word in range(1, (draft.spelt.bits or 0) // 16):
            if (other := starts.get((place.area, place.number + word))) is None:
                continue
            if _name(work, other) in ("", _name(work, draft)) and _type(work, other) in ("", _type(work, draft)):
                later_words.add(other)
            else:  # one of the two has the wrong type, and there is no telling which
                cause = f"the {draft.spelt.name} of row {draft.row.number} runs into row {other.row.number}'s register."
                draft.problem, other.problem = draft.problem or cause, other.problem or cause
    work.drop(later_words, "later words of the value above")


def _refuse_shared_words(placed: list[tuple[Draft, Place]]) -> None:
    """Two 8-bit values in one register have a byte each, but the list does not say which."""
    sharers = Counter(place.word for _, place in placed if place.bit is None)
    for draft, place in placed:
        if draft.spelt.bits == 8 and place.bit is None and sharers[place.word] > 1:
            cause = f"it shares {place} with another row. Give its bits, as in {place}.8-15."
            draft.problem = draft.problem or cause


def _name(work: Work, draft: Draft) -> str:
    return draft.prose(work.one("name"))


def _type(work: Work, draft: Draft) -> str:
    return draft.prose(work.one("type"))
