"""A property that is a BACnetLIST, as AddListElement and RemoveListElement change it."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from bacbridge.bacnet.encoding.failures import Error


class ListOf(NamedTuple):
    """What the list services need to know of a list. They read it, change it, and write it whole.

    `split` is given the object and encoded elements. It yields each element, encoded so that equal ones have equal
    octets, and raises Error when it comes to one that is malformed. `check` is given the object and one element that
    is to be added, and raises Error if this object's list cannot hold it.
    """

    split: Callable[[Any, bytes], Iterator[bytes]]
    longest: int  # in elements
    check: Callable[[Any, bytes], None] = lambda subject, element: None


def with_elements(kind: ListOf, subject: Any, present: bytes, given: bytes) -> bytes:
    """The list with those of the given elements that it lacks. Raises Error."""
    elements = list(kind.split(subject, present))
    for number, element in enumerate(_given(kind, subject, given), start=1):
        if element in elements:
            continue
        try:
            kind.check(subject, element)
        except Error as error:
            raise error.of_element(number) from None
        if len(elements) >= kind.longest:
            why = f"the list holds at most {kind.longest} elements"
            raise Error("resources", "no-space-to-add-list-element", why).of_element(number)
        elements.append(element)
    return b"".join(elements)


def without_elements(kind: ListOf, subject: Any, present: bytes, given: bytes) -> bytes:
    """The list without the given elements, all of which it must have. Raises Error."""
    elements = list(kind.split(subject, present))
    unwanted = _given(kind, subject, given)
    for number, element in enumerate(unwanted, start=1):
        if element not in elements:
            raise Error("services", "list-element-not-found").of_element(number)
    return b"".join(element for element in elements if element not in unwanted)


def _given(kind: ListOf, subject: Any, given: bytes) -> list[bytes]:
    elements: list[bytes] = []
    try:
        for element in kind.split(subject, given):
            elements.append(element)
    except Error as error:
        raise error.of_element(len(elements) + 1) from None
    return elements
