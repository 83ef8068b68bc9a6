"""All that `humpgate simulate` runs: the rig, its traffic, and a broker if none answers."""

import asyncio
import gc
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import Protocol

import structlog

from humpgate.config.errors import JobError
from humpgate.config.site import Site
from humpgate.service.broker.commands import ListTrain
from humpgate.service.runner import until_first
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.readings import Passage, Reading
from humpgate.simulators.wire.arrivals import Arrivals
from humpgate.simulators.wire.broker import Broker, broker_answers
from humpgate.simulators.wire.dispatcher import Dispatcher
from humpgate.simulators.wire.drills import Drills
from humpgate.simulators.wire.quirks import Quirks
from humpgate.simulators.wire.rig import Rig
from humpgate.simulators.wire.rows import Truth
from humpgate.simulators.wire.trains import Trains

log = structlog.get_logger()


class Traffic(Protocol):
    targets_mps: dict[tuple[str, str], float]
    """By position and cut, where the traffic sets them."""

    async def run(self) -> None:
        """Tell the gateway what is coming and put it into the plant, until cancelled or there is no more."""


def traffic_for(
    rig: Rig, dispatcher: Dispatcher, seed: int, *, heed_permit: bool, train: ListTrain | None = None
) -> Traffic:
    if rig.site.hump is not None:
        return Trains(rig, dispatcher, seed, train, heed_permit=heed_permit)
    return Arrivals(rig, dispatcher, seed, heed_permit=heed_permit)


async def simulate_site(
    site: Site,
    stop: asyncio.Event,
    show: Callable[[Truth], None],
    *,
    seed: int,
    heed_permit: bool = True,
    train: ListTrain | None = None,
    quirks: Quirks | None = None,
    drills: bool = False,
    conditions: Conditions | None = None,
) -> None:
    async with AsyncExitStack() as stack:
        if not await broker_answers(site.mqtt):
            broker = await stack.enter_async_context(Broker(site.mqtt, quirks=quirks))
            log.info("broker started", kind=broker.kind, url=broker.url)
        elif any(name.startswith("broker-") for name in quirks or ()):
            raise JobError(f"only the simulators' own broker has quirks; stop the one at {site.mqtt.url}")
        rig = await stack.enter_async_context(Rig(site, seed, conditions, quirks=quirks))
        dispatcher = Dispatcher(site)
        traffic = traffic_for(rig, dispatcher, seed, heed_permit=heed_permit, train=train)
        rig.observers.append(_Scorer(rig, traffic, show).observe)
        gc.freeze()
        log.info(
            "simulating; cuts come while a gateway permits" if heed_permit else "simulating", site=site.site
        )
        faults = [Drills(rig).run()] if drills else []
        await until_first(stop.wait(), rig.run(), dispatcher.run(), traffic.run(), *faults)


class _Scorer:
    def __init__(self, rig: Rig, traffic: Traffic, show: Callable[[Truth], None]) -> None:
        self._positions, self._traffic, self._show = rig.plant.positions, traffic, show
        self._top_stages: dict[str, tuple[int, ...]] = {}

    def observe(self, readings: list[Reading]) -> None:
        for name, position in self._positions.items():
            if position.visits:
                stages = position.stages
                highest = self._top_stages.get(name, stages)
                if (name not in self._top_stages or stages != highest) and position.occupied:
                    self._top_stages[name] = tuple(map(max, stages, highest))
        for passage in readings:
            if isinstance(passage, Passage):
                self._show(self._truth(passage))

    def _truth(self, passage: Passage) -> Truth:
        return Truth(
            position=passage.position,
            cut=passage.cut,
            entry_mps=passage.entry_mps,
            target_mps=self._traffic.targets_mps.get((passage.position, passage.cut)),
            top_stages=self._top_stages.pop(passage.position, ()),
            exit_mps=passage.exit_mps,
            stalled=passage.stalled,
        )
