"""The three ways in which a confirmed request fails. Each takes the standard's names, and holds its numbers."""

from typing import Self

from bacpypes3.apdu import AbortReason, RejectReason
from bacpypes3.basetypes import ErrorClass, ErrorCode

from bacbridge.bacnet.encoding.numbers import number


class Error(Exception):
    """The request was understood, and cannot be done. `why` is for the log alone."""

    def __init__(self, error_class: str, code: str, why: str = "") -> None:
        super().__init__(f"{error_class}, {code}: {why}" if why else f"{error_class}, {code}")
        self.error_class = number(ErrorClass, error_class)
        self.code = number(ErrorCode, code)
        self.element = 0  # for the list services: the one at fault, counted from 1

    def of_element(self, element: int) -> Self:
        self.element = element
        return self


class Reject(Exception):
    """The request is malformed, and nothing was done."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = number(RejectReason, reason)


class Abort(Exception):
    """The transaction cannot be carried through."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = number(AbortReason, reason)
