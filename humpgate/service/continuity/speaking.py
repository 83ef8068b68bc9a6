"""Decides when this gateway's results and replies are the site's."""

import math
import time

from humpgate.control.decisions import CutResult, Reply
from humpgate.service import payloads
from humpgate.service.broker.broker_session import BrokerSession
from humpgate.service.broker.telemetry import Telemetry
from humpgate.service.broker.topic_ownership import SILENCE_S
from humpgate.service.continuity.result_gate import GRACE_S, ResultGate
from humpgate.service.plcs import Plcs


class Speaking:
    def __init__(self, telemetry: Telemetry, broker: BrokerSession, plcs: Plcs, *, shadow: bool) -> None:
        self._telemetry, self._broker, self._plcs, self._shadow = telemetry, broker, plcs, shadow
        self._gate = ResultGate(telemetry.take)
        self._guest_at = -math.inf

    def say(self, t: float, ours: CutResult | Reply) -> None:
        guest = self._broker.is_guest()
        if self._shadow or (isinstance(ours, Reply) and not guest and t - self._guest_at > GRACE_S):
            self._telemetry.take(t, ours)
            return
        if guest:
            self._telemetry.take(t, ours, aside=True)
        self._gate.offer(t, ours, time.time() - time.monotonic())
        self.review(time.monotonic())

    def hear(self, now: float, said: payloads.Result | payloads.Reply) -> None:
        self._gate.hear(now, said, time.time() - now)

    def owner_heard(self, now: float) -> None:
        if self._broker.is_guest():
            self._gate.leave_to_other(now, self._broker.listening_since)

    def review(self, now: float) -> None:
        if self._broker.is_guest():
            self._guest_at = now
        elif self._plcs.commands_any:
            if now - self._guest_at > GRACE_S:
                self._gate.release()
        elif now - self._broker.listening_since > SILENCE_S:
            # After a stall or with no PLC, only silence on the site's topics shows that nobody took over.
            self._gate.release(now - SILENCE_S)

    def last_words(self) -> None:
        if not self._broker.is_guest():
            self._gate.release()
