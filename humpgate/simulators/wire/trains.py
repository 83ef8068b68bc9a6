"""Traffic for a hump: one train after another, each listed over MQTT."""

import asyncio
import itertools
from random import Random

import structlog

from humpgate.config.hump import WANTED_SPEED
from humpgate.service.broker.commands import ListTrain, ReportFreeLength
from humpgate.service.runner import until_first
from humpgate.simulators.hump.crest import DrivenTrain
from humpgate.simulators.hump.hump import TrueHump
from humpgate.simulators.hump.trains import draw_train
from humpgate.simulators.plant.readings import Reading
from humpgate.simulators.wire.dispatcher import Dispatcher
from humpgate.simulators.wire.rig import Rig

LOOK_EVERY_S = 0.5
PUSHED_CLEAR_AFTER_S = 30.0
_UNAIDED_MPS = 1.5

log = structlog.get_logger()


class Trains:
    """The first train is the given one, if any. The others are drawn from the site's traffic statistics.

    Once an operator ends a train or lists a new one, only the trains that are listed come.
    """

    def __init__(
        self, rig: Rig, dispatcher: Dispatcher, seed: int, first: ListTrain | None, *, heed_permit: bool
    ) -> None:
        self.targets_mps: dict[tuple[str, str], float] = {}
        self._rig, self._dispatcher, self._seed, self._first = rig, dispatcher, seed, first
        self._heed_permit = heed_permit
        self.hump = TrueHump(rig.site, rig.plant, seed)
        self._signals = {signal.name: signal for signal in rig.site.signals()}
        # Where no node tells the driver a speed, or no gateway is in charge, he keeps to a safe one.
        self._unaided = not heed_permit or (rig.site.locomotive is None and WANTED_SPEED not in self._signals)
        self._present = ""
        self._listed: asyncio.Queue[ListTrain] = asyncio.Queue()
        self._operator_leads = asyncio.Event()
        dispatcher.overhear_trains(self._on_listed)
        rig.observers.append(self._step)

    async def run(self) -> None:
        await until_first(self._draw_trains(), self._operator_leads.wait())
        await until_first(self._bring_listed_trains(), self._tend_slope_for_ever())

    def _on_listed(self, train: ListTrain) -> None:
        if train.id == self._present:
            self.hump.reroute(train.cuts)
        elif train.cuts:
            self._listed.put_nowait(train)
        if train.id != self._present or not train.cuts:
            self._operator_leads.set()

    async def _bring_listed_trains(self) -> None:
        while True:
            await self._bring(await self._listed.get())

    async def _tend_slope_for_ever(self) -> None:
        while True:
            await self._tend_slope()

    async def _tend_slope(self) -> None:
        await asyncio.sleep(LOOK_EVERY_S)
        self.hump.clear_stalled(self._rig.plant.now - PUSHED_CLEAR_AFTER_S)
        while self.hump.tally.incidents:
            incident = self.hump.tally.incidents.pop(0)
            log.warning(incident.kind, cut=incident.cut, where=incident.where)

    async def _bring(self, train: ListTrain) -> None:
        self._present = train.id
        self.hump.bring(train.cuts, self._rig.plant.now, driven=self._unaided)
        for track in self.hump.make_room(train.cuts):
            free_m = self.hump.tracks[track].free_length_m
            await self._dispatcher.send(
                ReportFreeLength(id=f"clear-{track}", track=track, free_length_m=free_m)
            )

    async def _draw_trains(self) -> None:
        site, rng = self._rig.site, Random(f"{self._seed}/trains")
        for number in itertools.count(1):
            train = self._first if number == 1 else None
            train = train or ListTrain(id=f"s{self._seed}-t{number}", cuts=draw_train(site, rng))
            await self._bring(train)
            await self._hump(train)

    async def _hump(self, train: ListTrain) -> None:
        hump, tally = self.hump, self.hump.tally
        while self._heed_permit and not all(map(self._rig.permitted, self._rig.site.positions)):
            await asyncio.sleep(LOOK_EVERY_S)
        while not ((reply := await self._dispatcher.send(train)) and reply.ok):
            log.warning("train not accepted", train=train.id, reason=reply.error if reply else "no reply")
            if not self._heed_permit:
                break
            await asyncio.sleep(10 * LOOK_EVERY_S)
        log.info("humping", train=train.id, cuts=len(train.cuts))
        while hump.humping:
            await self._tend_slope()
        while not hump.at_rest:
            await asyncio.sleep(LOOK_EVERY_S)
        hardest_mps = round(max(tally.couplings_mps, default=0), 2)
        log.info("train humped", train=train.id, couplings=len(tally.couplings_mps), hardest_mps=hardest_mps)
        for record in (tally.separations, tally.switch_spares_s, tally.couplings_mps, tally.stopped_short_m):
            record.clear()

    def _step(self, _: list[Reading]) -> None:
        rig, hump = self._rig, self.hump
        plant = rig.plant
        alive = not any(program.tripped for program in rig.programs.values()) or not self._heed_permit
        for name, signal in self._signals.items():
            if signal.written_by_gateway and name in plant.signals:
                hump.write(name, plant.signals[name])
        if self._unaided and isinstance(hump.train, DrivenTrain):
            permitted = not self._heed_permit or all(map(rig.permitted, rig.site.positions))
            hump.write(WANTED_SPEED, _UNAIDED_MPS * permitted)
        hump.push(plant.now, heartbeat_alive=alive)
        hump.watch(plant.now)
        plant.signals.update(hump.read())
