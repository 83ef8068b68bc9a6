"""The PLC's side of the contract, with no I/O: the watchdog, the mode switch and the valves."""

import math

from humpgate.config.site import Site
from humpgate.simulators.plant.plant import Plant


class PlcProgram:
    """Set the inputs, then `scan`. Its outputs are read from the plant."""

    def __init__(self, site: Site, name: str, plant: Plant) -> None:
        self.plant = plant
        self.positions = {key: each for key, each in plant.positions.items() if each.config.plc == name}
        self.commands = {key: [0] * len(each.retarders) for key, each in self.positions.items()}
        self.permits = dict.fromkeys(self.positions, False)
        self.auto = dict.fromkeys(self.positions, True)
        self.levers = {
            key: [r.fallback_stage for r in p.config.retarders] for key, p in self.positions.items()
        }
        """The stages that the operator holds in manual mode."""
        self.tripped = True
        """The heartbeat stands still."""
        self.stopped = False
        """Set it to put the CPU in STOP: the valves fall open, and what the PLC shows stays as it was."""
        self.echo = 0
        self._watchdog_s = site.plcs[name].watchdog_ms / 1000
        self._heartbeat = 0
        self._last_beat = -math.inf

    def write_heartbeat(self, value: int, now: float) -> None:
        if value != self._heartbeat:
            self._heartbeat, self._last_beat = value, now

    def permitted(self, position: str) -> bool:
        return self.permits[position] and not self.tripped and not self.stopped

    def scan(self, now: float) -> None:
        """`now` is plant time. Scan after each write, for the valves to follow at once."""
        self.tripped = now - self._last_beat > self._watchdog_s
        if not self.stopped:
            self.echo = self._heartbeat
        for name, position in self.positions.items():
            if self.stopped:
                stages = [0] * len(position.retarders)
            elif not self.auto[name]:
                stages = self.levers[name]
            elif self.tripped:
                stages = [retarder.fallback_stage for retarder in position.config.retarders]
            else:
                stages = self.commands[name]
            for retarder, stage in zip(position.retarders, stages, strict=True):
                if 0 <= stage <= retarder.build.top_stage:
                    retarder.order(stage, now)
