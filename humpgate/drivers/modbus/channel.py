"""Reads registers from the units of one line, each in its turn and at the pace that they allow."""

import asyncio
import itertools
import math
import time
from collections import Counter, defaultdict
from collections.abc import Hashable

from humpgate.config.equipment.modbus import EMPTY_REPLY_BYTES, REQUEST_BYTES, ModbusLine
from humpgate.drivers.modbus.connection import Connection, Habits, Request
from humpgate.drivers.modbus.library import request_frame
from humpgate.drivers.modbus.pacing import Gap, Settling
from humpgate.drivers.modbus.replies import Ask, explain
from humpgate.drivers.reconnect import LinkError
from humpgate.drivers.sensing.source import Block

FUNCTIONS = {"holding": 3, "input": 4}
# Over TCP a read holds the line this long, or for four usual round trips. Then the next may overlap it.
PATIENCE_S = 0.02
# A unit that has hung up may take this long to listen again.
REDIAL_FOR_S = 0.25
REDIAL_EVERY_S = 0.005
MAX_HANG_UPS = 5
LOST_S = 10.0
# A connection on which no unit answers for this long may be half open.
SILENCE_S = 0.75
FIRST_SILENCE_S = 2.5
_EXCEPTIONS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure"}
_BUSY = ("answers that it is busy", "raise gap_ms, and see whether another master polls it")
_BEYOND = ("is not reached, says the converter", "check unit, and the converter's baud, parity and wiring")
_TAKEN = "check address and unit, and that no other client holds its only connection"
_NOT_NOW = {5: _BUSY, 6: _BUSY, 10: _BEYOND, 11: _BEYOND}


class NoAnswer(Exception):
    """The unit gave no usable reply. There is a `fix` when something came that shows the cause."""

    def __init__(self, cause: str, fix: str | None = None) -> None:
        super().__init__(cause)
        self.fix = fix


class Refused(Exception):
    def __init__(self, code: int | None) -> None:
        """None is for a reply with fewer registers than were asked for."""
        why = "it sends too few registers"
        if code is not None:
            why = f"{_EXCEPTIONS.get(code, 'error')} (exception {code})"
        super().__init__(f"the unit refuses the read: {why}")
        self.code = code


class _Turn:
    """A read's place among those under way. It gives that up when its reply is slow to come."""

    def __init__(self, places: asyncio.Semaphore) -> None:
        self.timer: asyncio.TimerHandle | None = None
        self._places: asyncio.Semaphore | None = places

    def give_way(self, request: Request, remaining_s: float) -> None:
        if remaining_s > 0:
            self.end()
        self.timer = asyncio.get_running_loop().call_later(remaining_s, request.finish)

    def end(self) -> None:
        places, self._places = self._places, None
        if places:
            places.release()


class Channel:
    """What it learns lasts when it is closed and opened again."""

    def __init__(self, line: ModbusLine, counters: Counter[str], parallel_reads: int = 1) -> None:
        self.habits = Habits(counters)
        self.gap = Gap(line.gap_s)
        self.settling = Settling((line.settle_ms or 0) / 1000)
        self.hangs_up = False
        """It serves one request on each connection."""
        self._line = line
        self._rtu, self._byte_s, self._timeout_s = line.rtu, line.byte_s, line.timeout_s
        self._in_turn = line.rtu or line.parallel_reads == 1 or bool(line.gap_ms)
        self._is_busy = parallel_reads > 1 and not self._in_turn
        self._turn = asyncio.Semaphore(parallel_reads if self._is_busy else 1)
        self._gate = asyncio.Lock()
        self._connection = Connection(line, self.habits)
        self._waited_s: float | None = None
        """The wait on a connection that has had no answer yet."""
        self._ignored: set[Hashable] = set()
        self._answered_at = self._ready_at = self._patient_until = -math.inf
        self._answering: set[int] = set()
        # Not from 0 or 1, which are what a unit with a fixed number gives back.
        self._numbers = itertools.cycle(range(0x101, 0xFF00))
        self._least_trip_s: dict[tuple[int, int], float] = {}
        self._counts: defaultdict[int, set[int]] = defaultdict(set)
        self._out_of_step: set[int] = set()

    @property
    def is_silent(self) -> bool:
        now, limit_s = time.monotonic(), SILENCE_S + self.gap.seconds + (self.settling.enough_s or 0.0)
        return now > self._patient_until and now - self._answered_at > limit_s

    async def open(self) -> None:
        await self._dial()
        is_first = self.settling.is_untried and not self._line.device
        self._patient_until = self._ready_at + (FIRST_SILENCE_S if is_first else SILENCE_S)

    async def reopen(self) -> None:
        """If the line was closed. Any number of readers may call it."""
        async with self._gate:
            if not self._connection.is_open:
                self._hang_up()
                await self.open()

    def close(self) -> None:
        self._hang_up()
        self._answered_at = -math.inf

    async def read(self, unit: int, table: str, registers: range) -> Block:
        """Raises NoAnswer or Refused for the unit, and LinkError for the line."""
        function, key = FUNCTIONS[table], (unit, table, registers.start, registers.stop)
        self.habits.units.add(unit)
        counts = self._counts[unit]
        counts.add(len(registers))
        if unit in self._out_of_step:
            # These replies have no number. One of another length marks the end of those that came late.
            marker = next(count for count in range(1, len(counts) + 2) if count not in counts)
            await self._exchange(unit, function, range(registers.start, registers.start + marker), key)
            self._out_of_step.discard(unit)
        request, silence_s = await self._exchange(unit, function, registers, key)
        reply, sent, arrived = request.reply, request.sent, request.arrived
        self.gap.answered(key, silence_s, arrived)
        if reply is None or len(reply.data) < request.ask.size:
            raise Refused(reply.exception if reply else None)
        trip = min(arrived - sent, self._least_trip_s.get((unit, len(registers)), math.inf))
        self._least_trip_s[unit, len(registers)] = trip
        longer_back = (EMPTY_REPLY_BYTES + 2 * len(registers) - REQUEST_BYTES) * self._byte_s
        return Block(reply.data, sent, arrived - min(trip, max(0.0, trip + longer_back) / 2), arrived)

    async def _exchange(
        self, unit: int, function: int, registers: range, key: Hashable
    ) -> tuple[Request, float]:
        """A request that was answered, and the silence before it."""
        await self._turn.acquire()
        turn = _Turn(self._turn)
        try:
            for hang_ups in range(MAX_HANG_UPS):
                if hang_ups > 1:
                    await asyncio.sleep(REDIAL_EVERY_S * 2**hang_ups)
                frame = request_frame(unit, function, registers, next(self._numbers), rtu=self._rtu)
                ask = Ask(unit, function, 2 * len(registers), frame)
                request = Request(ask, asyncio.get_running_loop().create_future())
                connection, silence_s = await self._send(request, key, turn)
                if request.reply is not None or connection.is_open:
                    break
            else:
                raise NoAnswer(f"unit {unit} hangs up and does not answer", _TAKEN)
        finally:
            turn.end()
        reply = request.reply
        if reply is not None:
            self._note_answer(request, connection, key)
            if reply.exception not in _NOT_NOW:
                return request, silence_s
        if not self._is_busy:
            self.gap.missed(key, silence_s)
        self._ignored.add(key)
        self._answering.discard(unit)
        trouble = _NOT_NOW.get(reply.exception or 0) if reply else None
        if (self._rtu or self.habits.unnumbered) and trouble is not _BUSY:
            self._out_of_step.add(unit)
        if trouble:
            raise NoAnswer(f"unit {unit} {trouble[0]}", trouble[1])
        if request.heard:
            raise NoAnswer(*explain(request.heard, ask, rtu=self._rtu))
        raise NoAnswer(f"unit {unit} does not answer")

    async def _send(self, request: Request, key: Hashable, turn: _Turn) -> tuple[Connection, float]:
        """Returns when the reply has come, the time is up, or the connection has ended."""
        loop, ask = asyncio.get_running_loop(), request.ask
        wire_s = self._line.read_s(ask.size // 2) if self._byte_s else 0.0
        timeout_s = wire_s + self._timeout_s
        patience_s = wire_s + PATIENCE_S + 4 * self._least_trip_s.get((ask.unit, ask.size // 2), 0.0)
        gap_s = self.gap.before(key, patient=ask.unit in self._answering or not self._answering)
        connection = self._connection
        is_clear = (
            connection.answers and connection.is_open and not (connection.pending or self._gate.locked())
        )
        if gap_s or not is_clear:
            async with self._gate:
                connection = await self._await_silence(gap_s)
        silence_s = 0.0 if connection.pending else time.monotonic() - connection.heard_at
        connection.send(request)
        hold_s = timeout_s if self._in_turn or self.hangs_up else min(patience_s, timeout_s)
        turn.timer = loop.call_later(hold_s, turn.give_way, request, timeout_s - hold_s)
        try:
            await request.done
        finally:
            turn.timer.cancel()
            connection.withdraw(request)
        return connection, silence_s

    async def _await_silence(self, gap_s: float) -> Connection:
        alone = self._in_turn or gap_s > 0 or self.hangs_up or self.habits.misnumbered
        while alone and self._connection.pending:
            await asyncio.wait([self._connection.pending[0].done])
            await asyncio.sleep(0)
        # Noise that never ends must not stop the polling.
        redialled = False
        latest = time.monotonic() + gap_s + self._timeout_s
        while True:
            if not self._connection.is_open:
                await self._redial(after_pause=redialled)
                redialled = True
            wait_s = max(self._ready_at, min(self._connection.heard_at + gap_s, latest)) - time.monotonic()
            if wait_s <= 0:
                return self._connection
            await asyncio.sleep(min(wait_s, 0.05))

    async def _dial(self) -> None:
        self._connection = connection = Connection(self._line, self.habits)
        await connection.open()
        self._waited_s = (self._line.settle_ms or 0) / 1000 if self._line.device else self.settling.wait_s()
        self._ready_at = connection.opened_at + self._waited_s
        self._ignored.clear()

    async def _redial(self, *, after_pause: bool) -> None:
        """A unit that hangs up after it has answered is not lost, so it is dialled again at once."""
        self._hang_up()
        if after_pause:
            await asyncio.sleep(4 * REDIAL_EVERY_S)
        if (
            self._line.device
            or self._answered_at == -math.inf
            or time.monotonic() - self._answered_at > LOST_S
        ):
            raise LinkError("the line was closed at its other end")
        if answers := self._connection.answers:
            self.hangs_up = answers == 1
            self.habits.counters["hang_ups"] += 1
        until = time.monotonic() + REDIAL_FOR_S
        while True:
            try:
                return await self._dial()
            except LinkError:
                if time.monotonic() > until:
                    raise
                await asyncio.sleep(REDIAL_EVERY_S)

    def _hang_up(self) -> None:
        self._connection.close()
        if self._waited_s is not None and self._connection.was_used and not self._connection.answers:
            self.settling.failed(self._waited_s)
        self._waited_s = None

    def _note_answer(self, request: Request, connection: Connection, key: Hashable) -> None:
        self._answered_at = self._patient_until = request.arrived
        self._answering.add(request.ask.unit)
        self.hangs_up = self.hangs_up and connection.answers == 1
        if self._waited_s is not None and connection is self._connection:
            if key in self._ignored:
                self.settling.failed(self._waited_s)
                self._waited_s = request.sent - connection.opened_at
            self.settling.answered(self._waited_s)
            self._waited_s = None
