"""What the sources of radar, DS-2 and weigher events have in common."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import structlog

from humpgate.config.equipment.sensors import SensorUnit
from humpgate.control.events import Event, Trouble
from humpgate.drivers.reconnect import REMINDER_S
from humpgate.drivers.sensing.blocks import BlockReader
from humpgate.drivers.sensing.frames import Decoder
from humpgate.drivers.sensing.payloads import MessageReader
from humpgate.drivers.sensing.senders import Senders
from humpgate.drivers.sensing.values import BadData, Values

# A sample or a sign of life that is older than this says nothing about the present.
STALE_S = 0.5
FUTURE_S = 0.25
ALIVE_EVERY_S = 0.2
MAX_MESSAGES_PER_S = 500
MAX_BOOTS = 4
BOOT_MEMORY_S = 10.0

log = structlog.get_logger()

Emit = Callable[[Event], None]
Clock = Callable[[], float]
State = TypeVar("State")


class Block(NamedTuple):
    """The answer to one Modbus read."""

    data: bytes
    earliest: float
    """When we asked."""
    latest: float
    """When the unit must have answered: on arrival, less the least time that the way back takes."""
    arrived: float


class Boots(Generic[State]):
    """One state for each recent value of `boot`.

    So a message from before a restart, or a stray one, is judged on its own and disturbs nothing.
    """

    def __init__(self, create: Callable[[], State], counters: Counter[str]) -> None:
        self._create = create
        self._counters = counters
        self._states: dict[int | None, State] = {}
        self._use: dict[int | None, tuple[int, float]] = {}

    def __len__(self) -> int:
        return len(self._states)

    def state(self, boot: int | None, now: float) -> State:
        if boot not in self._states:
            self._counters["reboots"] += bool(self._states)
            if len(self._states) >= MAX_BOOTS:
                worth = {key: count * (now - at < BOOT_MEMORY_S) for key, (count, at) in self._use.items()}
                least = min(worth, key=worth.__getitem__)
                del self._states[least], self._use[least]
            self._states[boot] = self._create()
        self._use[boot] = (self._use.get(boot, (0, now))[0] + 1, now)
        return self._states[boot]


class Source(ABC):
    """Takes whatever one unit sends, and emits events for what is new, fresh and in range."""

    def __init__(
        self, position: str, settings: SensorUnit, emit: Emit, now: Clock, counters: Counter[str]
    ) -> None:
        self._position = position
        self._kind = type(settings).__name__.lower()
        self._emit = emit
        self._now = now
        self._counters = counters
        self._decoder = Decoder(settings)
        self._blocks = BlockReader(settings)
        self._messages = MessageReader(settings)
        self._senders = Senders()
        self._second_ends = -math.inf
        self._allowance = 0
        self._warned_at = -math.inf

    def take_block(self, block: Block) -> None:
        try:
            self._on_block(block)
        except BadData as refusal:
            self._refuse(refusal)

    def take_message(self, payload: bytes, *, retained: bool = False) -> None:
        try:
            if retained:
                raise BadData("retained", "the message is retained, so its age is unknown")
            arrived = self._now()
            readings = self._messages.read(payload)
        except BadData as refusal:
            self._refuse(refusal)
            return
        for values in readings:
            try:
                self._check_sender(values, arrived)
                self._on_message(values, arrived)
            except BadData as refusal:
                self._refuse(refusal)

    def settle(self) -> float:
        """Emit what was waiting for time to pass, and say when to be called again. May be infinite."""
        return math.inf

    def warn(self, reason: str) -> None:
        if (now := self._now()) - self._warned_at >= REMINDER_S:
            self._warned_at = now
            log.warning("sensor data unusable", position=self._position, sensor=self._kind, reason=reason)

    def next_poll(self, usual: float) -> float:
        return usual

    @abstractmethod
    def _on_block(self, block: Block) -> None: ...

    @abstractmethod
    def _on_message(self, values: Values, arrived: float) -> None: ...

    def _check_sender(self, values: Values, now: float) -> None:
        if "boot" not in values:
            return
        were_two, is_admitted = self._senders.are_two, self._senders.admits(values["boot"], now)
        if self._senders.are_two != were_two:
            self._emit(Trouble(now, "sensor-doubled", not were_two, self._position, self._kind))
        if not is_admitted:
            raise BadData("other_unit", "a second unit sends on this topic")

    def _refuse(self, refusal: BadData) -> None:
        self._counters[refusal.counter] += 1
        if refusal.counter != "duplicates":
            self.warn(str(refusal))

    def _spend_allowance(self, now: float) -> None:
        """Only what would become an event counts, so junk cannot crowd out the unit on its own topic."""
        if now >= self._second_ends:
            self._second_ends, self._allowance = now + 1, MAX_MESSAGES_PER_S
        self._allowance -= 1
        if self._allowance < 0:
            raise BadData("too_fast", f"more than {MAX_MESSAGES_PER_S} messages a second")


def check_age(age_s: float, limit_s: float) -> None:
    if age_s > limit_s:
        raise BadData("stale", f"by the unit's clock, the data is {age_s:.2f} s old")
    if age_s < -FUTURE_S:
        raise BadData("out_of_range", f"by the unit's clock, the data is {-age_s:.2f} s in the future")
