"""The handlers that the registry names. Each hands a request to the part of the device that it is for."""

from typing import Any


def read(device: Any, request: Any) -> None:
    device._read(request)


def write(device: Any, request: Any) -> None:
    device._shared.transactions.handle(device._writes, request)


refuse_write = write


def subscribe(device: Any, request: Any) -> None:
    device._subscribe(request)


def communication_control(device: Any, request: Any) -> None:
    device._control.communication_control(request)


def reinitialize(device: Any, request: Any) -> None:
    device._control.reinitialize_device(request)


def who_is(device: Any, request: Any) -> None:
    device._discover(*request)


who_has = who_is
