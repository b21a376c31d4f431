"""The Slave Node state machine: it speaks only when asked, and cannot postpone."""

from bacbridge.datalink.mstp.node import Node
from bacbridge.datalink.mstp.queues.outgoing import Outgoing
from bacbridge.datalink.mstp.timing import T_LISTEN_SLAVE, T_REPLY_DELAY


class Slave(Node):
    LISTEN_FIRST = T_LISTEN_SLAVE

    def _describe_role(self, now: float) -> tuple[bool, str]:
        return True, "slave, answering when asked" if self._watch.has_company(now) else "slave, trunk silent"

    def _await_reply(self, now: float) -> None:
        if self._reached(self._asked_at + T_REPLY_DELAY, now):  # CannotReply
            self._state = self._idle

    def _missed(self, item: Outgoing) -> None:
        self._outbox.settle(item, sent=False)
