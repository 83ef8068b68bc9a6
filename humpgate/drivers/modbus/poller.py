"""Polls the sensor units of one Modbus line."""

import asyncio
import time
from collections import Counter

from humpgate.config.checks.wiring import WiredUnit, units_on
from humpgate.config.equipment.sensors import Radar
from humpgate.config.site import Site
from humpgate.drivers.modbus.channel import Channel, NoAnswer, Refused
from humpgate.drivers.modbus.parts import BlockFetcher
from humpgate.drivers.reconnect import LinkError, Reconnector
from humpgate.drivers.sensing.source import Emit, Source
from humpgate.drivers.sensing.units import build_source

# The pause before asking a unit again after each failure in a row. The first few may be for want of time.
BACK_OFF_S = (0.0, 0.0, 0.1, 0.25, 1.0)
LONE_BACK_OFF_S = 0.25
READS_PER_S_IN_TURN = 400
MAX_PARALLEL_READS = 16


class ModbusPoller:
    def __init__(self, site: Site, line_name: str, emit: Emit) -> None:
        self.counters: Counter[str] = Counter()
        self._line = site.modbus[line_name]
        self._link = Reconnector(f"modbus {line_name}")
        self._units = [(unit, build_source(unit, emit, self.counters)) for unit in units_on(site, line_name)]
        self._channel = Channel(self._line, self.counters, self._line.parallel_reads or self._reads_needed())
        self._fetchers = {unit.key: BlockFetcher(self._channel, unit.settings) for unit, _ in self._units}
        self._refusal = ""

    @property
    def up(self) -> bool:
        """Some unit answers, or the line has none."""
        return self._link.up or not self._units

    @property
    def detail(self) -> str:
        return "" if self.up else self._refusal or self._link.detail

    async def run(self) -> None:
        if not self._units:
            await asyncio.Event().wait()
        await self._link.run(self._connection)

    def _reads_needed(self) -> int:
        """Some servers take only one request at a time, so only a busy line overlaps them."""
        poll_ms = self._line.poll_ms
        periods_ms = [
            max(poll_ms, unit.settings.period_ms) if isinstance(unit.settings, Radar) else poll_ms
            for unit, _ in self._units
        ]
        rate = sum(1000 / period_ms for period_ms in periods_ms)
        return 1 if rate <= READS_PER_S_IN_TURN else MAX_PARALLEL_READS

    async def _connection(self) -> None:
        channel = self._channel
        untried = {unit.key for unit, _ in self._units}
        try:
            await channel.open()
            async with asyncio.TaskGroup() as polls:
                for unit, source in self._units:
                    polls.create_task(self._poll(unit, source, untried))
        finally:
            channel.close()
            self._refusal = ""
            if self._link.up:
                self.counters["disconnects"] += 1

    async def _poll(self, unit: WiredUnit, source: Source, untried: set[str]) -> None:
        """`untried` holds the units that have not failed since the line last gave an answer."""
        fetcher = self._fetchers[unit.key]
        period_s = self._line.poll_ms / 1000
        failures = 0
        due = time.monotonic()
        while True:
            try:
                block = await fetcher.fetch()
            except (NoAnswer, Refused) as error:
                self.counters["timeouts" if isinstance(error, NoAnswer) else "refusals"] += 1
                self._refusal = str(error) if isinstance(error, Refused) or error.fix else ""
                untried.discard(unit.key)
                if not untried and self._channel.is_silent:
                    raise LinkError(self._refusal or "no unit answers") from None
                if failures:
                    source.warn(str(error))
                pause = BACK_OFF_S[-1 if isinstance(error, Refused) and failures else min(failures, 4)]
                # Backing off spares the other units, so it is short when none of them answers either.
                due = time.monotonic() + max(period_s, pause if untried else min(pause, LONE_BACK_OFF_S))
                failures += 1
            else:
                self._link.mark_up()
                self.counters["reads"] += 1
                untried.add(unit.key)
                failures = 0
                source.take_block(block)
                source.settle()
                due = source.next_poll(max(due + period_s, block.earliest + period_s / 2))
            await asyncio.sleep(due - time.monotonic())
