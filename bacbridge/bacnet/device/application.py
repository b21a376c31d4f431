"""One BACnet device: takes each message to the service that it is for. No I/O of its own: it is given ports."""

import logging
from collections.abc import Callable
from functools import partial

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.encoding.failures import Abort, Error, Reject
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.port import Message, Port
from bacbridge.bacnet.objects.database import Context, Database
from bacbridge.bacnet.objects.properties import WILDCARD
from bacbridge.bacnet.services import discovery, registry, segments
from bacbridge.bacnet.services.control import DISABLE, ENABLE, Control
from bacbridge.bacnet.services.plans import TooLong
from bacbridge.bacnet.services.request import ConfirmedRequest
from bacbridge.bacnet.services.shared import Shared
from bacbridge.bacnet.services.subscription import Sender
from bacbridge.bacnet.services.subscriptions import Subscriptions
from bacbridge.bacnet.services.writes import Writes
from bacbridge.datalink.interface import Received
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.spec import Site

log = logging.getLogger(__name__)

MAX_BACKLOG = 16  # beyond it a stray segment draws no Abort, so that a storm of them cannot fill the link's queue


class Application:
    """The bridge's own device, which `restart` restarts; or with `plc` a virtual one.

    It answers nothing while not `online`, and starts so. Even then it notifies each subscriber that may still hold
    a good value, so it falls silent only when they have all been told of the fault, or have failed to answer.
    """

    def __init__(
        self, site: Site, plc: PlcSpec | None, around: Context, shared: Shared, restart: Callable[[], None] | None
    ) -> None:
        self.ports: dict[str, Port] = {}
        self.online = False
        self._table, self._shared, self._restart = around.table, shared, restart
        state, key = around.table.state, plc.device_instance if plc else None
        self._sender = Sender(self.ports, offline=True)
        keep = partial(state.keep_subscriptions, device=key)
        self.subscriptions = Subscriptions(
            self._sender, shared.notifier, shared.roll_call, shared.refusals, shared.subscriptions, keep
        )
        self.database = Database(site, plc, around, self.subscriptions.listing)
        self._segments = segments.Segments(shared.segmented_octets, shared.refusals)
        self._writes = Writes(self.database, lambda subject: self.subscriptions.changed(subject.identifier))
        self._control = Control(self._control_changed, self._reinitialize, shared.refusals)
        self._services = {
            (each.confirmed, each.choice): partial(each.handler, self) for each in registry.SERVICES if each.handler
        }
        self._follow(site, plc)
        self.subscriptions.restore(self.database, state.subscriptions(key))

    @property
    def instance(self) -> int:
        return self.database.device.identifier & WILDCARD

    @property
    def may_initiate(self) -> bool:
        """Whether the device may send requests of its own accord."""
        return self.online and self._control.state == ENABLE

    def load(self, site: Site, plc: PlcSpec | None) -> None:
        """Follow a point table that has just been reloaded."""
        i_am = self.database.device.i_am
        self.database.load(site, plc)
        self._follow(site, plc)
        if self.database.device.i_am != i_am:
            self._announce_everywhere()

    def close(self) -> None:
        self.set_online(False)
        self._writes.closed = True
        self._control.close()
        self.subscriptions.close()
        self._withdraw()

    def announce(self, link_name: str) -> None:
        if self.may_initiate and (port := self.ports[link_name]).initiates:
            port.send(Address.everyone(link_name), self.database.device.i_am)

    def set_online(self, online: bool) -> None:
        if online == self.online:
            return
        self.online = self._writes.online = online
        self._sender.offline = not online
        if online:
            self._announce_everywhere()
            self.subscriptions.refresh()
        else:
            self._segments.close()
            self._withdraw()  # notifications among these stay owed, and go again with what is true now

    def deliver(self, port: Port, received: Received, message: Message) -> None:
        """Take any APDU that is addressed to this device. The link is always told whether to await an answer."""
        octets = message.apdu
        if octets[0] >> 4 == apdu.CONFIRMED and len(octets) > 2 and not message.broadcast:
            self._serve(ConfirmedRequest(port, received, message))
            return
        port.no_reply(received)
        if len(octets) > 1 and self._control.state != DISABLE:
            self._hear(port, message)

    def _hear(self, port: Port, message: Message) -> None:
        """Anything but a confirmed request."""
        peer, octets = message.peer, message.apdu
        first, invoke = octets[:2]
        kind, from_server = first >> 4, bool(first & apdu.FROM_SERVER)
        if kind == apdu.UNCONFIRMED and port.initiates and self.online:
            if service := self._services.get((False, invoke)):
                service((port, message))
        elif message.broadcast:
            return
        elif kind == apdu.SEGMENT_ACK and len(octets) > 3:
            negative = bool(first & apdu.NEGATIVE)
            if from_server or not self._segments.acknowledged(peer, invoke, octets[2], octets[3], negative):
                self._abort_stray(port, message, server=not from_server)
        elif kind == apdu.COMPLEX_ACK and first & apdu.SEGMENTED:
            self._abort_stray(port, message, server=False)
        elif kind == apdu.ABORT and not from_server:
            self._segments.drop(peer, invoke)
        elif kind in (apdu.SIMPLE_ACK, apdu.ERROR, apdu.REJECT, apdu.ABORT):
            self._shared.notifier.answered(peer, invoke)

    def _abort_stray(self, port: Port, message: Message, server: bool) -> None:
        """The sender is in a transaction that we know nothing of, and would wait and retry."""
        if port.initiates and self.online and port.backlog < MAX_BACKLOG:
            abort = apdu.abort(message.apdu[1], Abort("invalid-apdu-in-this-state"), server=server)
            port.send(message.peer, abort, message.priority)

    def _serve(self, request: ConfirmedRequest) -> None:
        octets, shared = request.apdu, self._shared
        number = octets[3] if len(octets) > 3 and not octets[0] & apdu.SEGMENTED else None
        self._table.note_request(from_bms=request.port.may_write(request.peer))
        shared.transactions.supersede(self._writes, request)
        if not self.online or (
            self._control.state == DISABLE and number not in (apdu.COMMUNICATION_CONTROL, apdu.REINITIALIZE)
        ):
            request.ignore()
            shared.notifier.heard_from(request.peer)
            return
        try:
            if number is None:
                segmented = octets[0] & apdu.SEGMENTED
                raise Abort("segmentation-not-supported") if segmented else Reject("missing-required-parameter")
            if len(octets) > apdu.MAX_IP_APDU:  # whatever we claim, it costs nothing to take what BACnet/IP carries
                raise Abort("buffer-overflow")
            if (service := self._services.get((True, number))) is None:
                raise Reject("unrecognized-service")
            if not self._segments.takes(request):
                service(request)
        except (Error, Reject, Abort) as failure:
            request.answer(request.refusal(failure))
        except Exception:
            log.exception("internal error in a request by %s", request.peer)
            request.answer(request.refusal(Abort("other")))
        shared.notifier.heard_from(request.peer)

    def _read(self, request: ConfirmedRequest) -> None:
        longest = request.longest_reply()
        link_name, initiates, room = request.peer.link_name, request.port.initiates, segments.room(request, longest)
        plan = self._shared.reads.plan(self.database, request.apdu[3:], link_name, initiates)
        try:
            if len(result := plan.run(room)) > room:
                raise TooLong
        except TooLong:
            raise Abort("buffer-overflow" if segments.is_possible(request) else "segmentation-not-supported") from None
        if len(ack := request.complex_ack(result)) <= longest:
            request.answer(ack)
        else:
            self._segments.start(request, result)

    def _discover(self, port: Port, message: Message) -> None:
        discovery.answer(self.database, port, message, self._control.state == ENABLE)

    def _subscribe(self, request: ConfirmedRequest) -> None:
        if not request.port.initiates:
            raise Reject("unrecognized-service")
        self.subscriptions.subscribe(self.database, request)

    def _follow(self, site: Site, plc: PlcSpec | None) -> None:
        self._sender.identifier = self.database.device.identifier
        self._control.load(site.device, plc.name if plc else None)
        self.subscriptions.follow(self.database)

    def _announce_everywhere(self) -> None:
        for link_name in self.ports:
            self.announce(link_name)

    def _reinitialize(self, cold: bool) -> None:
        """A virtual device starts afresh as the bridge's own does, and leaves the others running."""
        if cold:
            self.subscriptions.drop(lambda _: True)
        if self._restart:
            self._restart()
            return
        self._segments.close()
        if self._control.state != ENABLE:
            self._control.set(ENABLE, "by ReinitializeDevice")
        for subject in self.database.points.values():
            if subject.point.out_of_service:
                subject.set_out_of_service(False, "ReinitializeDevice")
        self._announce_everywhere()
        self.subscriptions.refresh()

    def _control_changed(self) -> None:
        state = self._control.state
        self.subscriptions.mute(state != ENABLE)
        if state == DISABLE:
            self._segments.close()
        if state != ENABLE:
            self._withdraw()

    def _withdraw(self) -> None:
        for port in self.ports.values():
            port.withdraw()
