"""DeviceCommunicationControl and ReinitializeDevice."""

import asyncio
import hmac
import logging
from collections.abc import Callable

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.encoding.failures import Error, Reject
from bacbridge.bacnet.services.refusals import NOT_A_WRITER, Refusals
from bacbridge.bacnet.services.request import ConfirmedRequest
from bacbridge.site.device import DeviceTable

log = logging.getLogger(__name__)

ENABLE, DISABLE, DISABLE_INITIATION = range(3)
_STATES = "enabled", "disabled", "limited to answers"
_COLD_START, _WARM_START, _ACTIVATE_CHANGES = 0, 1, 7


class Control:
    """`changed` is called when `state` has been set, and `restart` with whether a cold start is wanted."""

    def __init__(self, changed: Callable[[], None], restart: Callable[[bool], None], refusals: Refusals) -> None:
        self._changed, self._restart, self._refusals = changed, restart, refusals
        self.state = ENABLE
        self._timer: asyncio.TimerHandle | None = None

    def load(self, device: DeviceTable, virtual_name: str | None) -> None:
        self._password, self._revision = device.password, device.protocol_revision
        self._whose = f" of {virtual_name}" if virtual_name else ""

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()

    def communication_control(self, request: ConfirmedRequest) -> None:
        reader = request.parameters()
        minutes, state, password = reader.optional_unsigned(0), reader.unsigned(1), reader.optional(2)
        reader.end()
        if state > DISABLE_INITIATION:
            raise Reject("undefined-enumeration")
        if minutes and minutes > 0xFFFF:
            raise Reject("parameter-out-of-range")
        self._check(password, request, "DeviceCommunicationControl")
        if state == DISABLE and self._revision >= 20:
            raise Error("services", "service-request-denied")
        minutes = None if state == ENABLE else minutes
        self.set(state, f"by {request.peer}" + (f" for {minutes} min" if minutes else ""))
        if minutes:
            self._timer = asyncio.get_running_loop().call_later(60 * minutes, self.set, ENABLE, "as its time is up")
        request.answer(request.simple_ack())

    def reinitialize_device(self, request: ConfirmedRequest) -> None:
        reader = request.parameters()
        state, password = reader.unsigned(0), reader.optional(1)
        reader.end()
        if state > _ACTIVATE_CHANGES or (state == _ACTIVATE_CHANGES and self._revision < 17):
            raise Reject("undefined-enumeration")
        self._check(password, request, "ReinitializeDevice")
        if _WARM_START < state < _ACTIVATE_CHANGES:  # backup and restore
            if self.state == DISABLE:
                raise Error("services", "communication-disabled")
            raise Error("services", "optional-functionality-not-supported")
        log.info("ReinitializeDevice%s by %s", self._whose, request.peer)
        request.answer(request.simple_ack())
        if state != _ACTIVATE_CHANGES:  # no change is ever pending
            self._restart(state == _COLD_START)

    def set(self, state: int, why: str) -> None:
        self.close()
        level = logging.INFO if state == ENABLE else logging.WARNING
        log.log(level, "BACnet communication%s is %s %s", self._whose, _STATES[state], why)
        self.state = state
        self._changed()

    def _check(self, password: bytes | None, request: ConfirmedRequest, service: str) -> None:
        if not request.port.may_write(request.peer):
            self._refusals.note(request, service + self._whose, NOT_A_WRITER)
            raise Error("services", "service-request-denied")
        given = tags.decode_text(password or b"") or ""
        if self._password is not None and not hmac.compare_digest(given.encode(), self._password.encode()):
            self._refusals.note(request, service + self._whose, "wrong password")
            raise Error("security", "password-failure")
