"""DeviceCommunicationControl and ReinitializeDevice."""

import asyncio
import hmac
import logging
from collections.abc import Callable
from enum import IntEnum

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.encoding.failures import Error, Reject
from bacbridge.bacnet.services.presence import Presence
from bacbridge.bacnet.transport.refusals import Refusals
from bacbridge.bacnet.transport.request import ConfirmedRequest
from bacbridge.site.device import DeviceTable

log = logging.getLogger(__name__)


class Communication(IntEnum):
    """The states that DeviceCommunicationControl can ask for."""

    ENABLE = 0
    DISABLE = 1
    DISABLE_INITIATION = 2


_IN_WORDS = {
    Communication.ENABLE: "enabled",
    Communication.DISABLE: "disabled",
    Communication.DISABLE_INITIATION: "limited to answers",
}
_MOST_MINUTES = 0xFFFF
_DISABLE_DEPRECATED_SINCE = 20  # a protocol revision

# What ReinitializeDevice can ask for.
_COLD_START = 0
_BACKUP_AND_RESTORE = range(2, 7)
_ACTIVATE_CHANGES = 7
_ACTIVATE_CHANGES_SINCE = 17  # a protocol revision


class Control:
    """The two services by which a client controls one device, and the state in which they leave it.

    `on_change` is called whenever `state` has been set, and `restart` with whether a cold start is wanted.
    """

    def __init__(
        self, presence: Presence, refusals: Refusals, on_change: Callable[[], None], restart: Callable[[bool], None]
    ) -> None:
        self.state = Communication.ENABLE
        self._presence = presence
        self._refusals = refusals
        self._on_change = on_change
        self._restart = restart
        self._timer: asyncio.TimerHandle | None = None

    def load(self, device: DeviceTable) -> None:
        self._password = device.password
        self._revision = device.protocol_revision

    def close(self) -> None:
        self._stop_timer()

    def communication_control(self, request: ConfirmedRequest) -> None:
        reader = tags.TagReader(request.parameters)
        minutes = reader.optional_unsigned(0)
        wanted = reader.unsigned(1)
        password = reader.optional(2)
        reader.end()
        if wanted > max(Communication):
            raise Reject("undefined-enumeration")
        if minutes and minutes > _MOST_MINUTES:
            raise Reject("parameter-out-of-range")
        self._check_password(password, request, "DeviceCommunicationControl")
        state = Communication(wanted)
        if state is Communication.DISABLE and self._revision >= _DISABLE_DEPRECATED_SINCE:
            raise Error("services", "service-request-denied")
        if minutes and state is not Communication.ENABLE:
            self.set(state, f"by {request.peer} for {minutes} min")
            loop = asyncio.get_running_loop()
            self._timer = loop.call_later(60 * minutes, self.set, Communication.ENABLE, "as its time is up")
        else:
            self.set(state, f"by {request.peer}")
        request.answer(request.simple_ack())

    def reinitialize_device(self, request: ConfirmedRequest) -> None:
        reader = tags.TagReader(request.parameters)
        wanted = reader.unsigned(0)
        password = reader.optional(1)
        reader.end()
        if wanted > _ACTIVATE_CHANGES:
            raise Reject("undefined-enumeration")
        if wanted == _ACTIVATE_CHANGES and self._revision < _ACTIVATE_CHANGES_SINCE:
            raise Reject("undefined-enumeration")
        self._check_password(password, request, "ReinitializeDevice")
        if wanted in _BACKUP_AND_RESTORE:
            if self.state is Communication.DISABLE:
                raise Error("services", "communication-disabled")
            raise Error("services", "optional-functionality-not-supported")
        log.info("%s by %s", self._presence.qualify("ReinitializeDevice"), request.peer)
        request.answer(request.simple_ack())
        if wanted != _ACTIVATE_CHANGES:  # no change is ever pending
            self._restart(wanted == _COLD_START)

    def set(self, state: Communication, why: str) -> None:
        self._stop_timer()
        level = logging.INFO if state is Communication.ENABLE else logging.WARNING
        log.log(level, "%s is %s %s", self._presence.qualify("BACnet communication"), _IN_WORDS[state], why)
        self.state = state
        self._on_change()

    def _check_password(self, password: bytes | None, request: ConfirmedRequest, service: str) -> None:
        if self._password is None:
            return
        given = tags.decode_text(password or b"") or ""
        if not hmac.compare_digest(given.encode(), self._password.encode()):
            self._refusals.note(request.peer, self._presence.qualify(service), "wrong password")
            raise Error("security", "password-failure")

    def _stop_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
