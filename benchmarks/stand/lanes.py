"""Each position is a plant of its own, so that their steps spread over time and never hold up the PLC."""

import asyncio
import itertools
import socket
import time
from random import Random

from benchmarks.stand.packets import publication
from benchmarks.stand.radar import Radar
from humpgate.config.site import Site
from humpgate.service.broker.commands import AnnounceCut
from humpgate.service.broker.topics import site_root
from humpgate.simulators.plant.plant import STEP_S, Plant
from humpgate.simulators.plant.readings import RadarReading
from humpgate.simulators.plant.traffic import draw_arrival


class Lane:
    """Moves a position's valves and cuts in real time. Plant time is the monotonic clock."""

    def __init__(self, site: Site, name: str) -> None:
        alone = site.model_copy(update={"positions": {name: site.positions[name]}})
        # Each has a phase of its own, as real radars have, however fast the stand was set up.
        self._phase_s = Random(name).uniform(0, STEP_S)
        self.plant = Plant(alone, seed=0, now=self._last_step())
        self._timer: asyncio.TimerHandle | None = None

    def start(self) -> None:
        self.plant.advance(self._last_step())
        self._tick(self.plant.now)

    def stop(self) -> None:
        if self._timer is not None:
            self._timer.cancel()

    def _last_step(self) -> float:
        return (time.monotonic() - self._phase_s) // STEP_S * STEP_S + self._phase_s

    def _tick(self, due: float) -> None:
        due = self._step(due)
        self._timer = asyncio.get_running_loop().call_at(due, self._tick, due)

    def _step(self, due: float) -> float:
        """Returns when the next step is due."""
        self.plant.advance(due)
        return due + STEP_S


class BrakingLane(Lane):
    """Announces and sends the next cut as soon as the last has gone, with or without a permit."""

    def __init__(self, site: Site, name: str, connection: socket.socket) -> None:
        super().__init__(site, name)
        self.radar = Radar(connection, f"field/{name}")
        self.cuts_from = float("inf")
        self._site, self._name, self._connection = site, name, connection
        self._ids = (f"{name}-{number}" for number in itertools.count(1))
        self._rng = Random(name)

    def _step(self, due: float) -> float:
        sampled = due
        for reading in self.plant.advance(due):
            if isinstance(reading, RadarReading):
                self.radar.publish(sampled := reading.t, reading.speed_mps)
        for stalled in [body for body in self.plant.bodies if body.v <= 0]:
            self.plant.remove(stalled)
        if due >= self.cuts_from and not self.plant.bodies:
            self._send_cut()
        return sampled + STEP_S + 1e-6

    def _send_cut(self) -> None:
        arrival = draw_arrival(
            self._site, self._name, next(self._ids), self.plant.conditions.scatter, self._rng
        )
        targets = {self._name: arrival.target_mps}
        command = AnnounceCut(id=arrival.cut.id, wagons=arrival.cut.listed, targets_mps=targets)
        payload = command.model_dump_json(exclude_none=True).encode()
        self._connection.sendall(publication(site_root(self._site.site) + "cmd/cut", payload))
        self.plant.send(arrival)
