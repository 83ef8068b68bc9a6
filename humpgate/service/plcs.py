"""The site's PLCs taken together: each decision goes to the one that it concerns."""

import asyncio
from collections.abc import Callable

from humpgate.config.site import Site
from humpgate.control.decisions import Decision, PermitWanted, PositionState, SignalWanted, StagesWanted
from humpgate.control.events import Event
from humpgate.drivers.opcua.driver import PlcDriver


class Plcs:
    def __init__(self, site: Site, emit: Callable[[Event], None], *, shadow: bool) -> None:
        self.drivers = {name: PlcDriver(site, name, emit, shadow=shadow) for name in site.plcs}
        self._of_position = {name: self.drivers[position.plc] for name, position in site.positions.items()}
        self._of_signal = {signal.name: self.drivers[signal.plc] for signal in site.signals()}
        self._periods_s = {name: plc.heartbeat_ms / 1000 for name, plc in site.plcs.items()}
        self._next_beats = dict.fromkeys(site.plcs, 0.0)

    @property
    def commands_any(self) -> bool:
        return any(driver.commands for driver in self.drivers.values())

    @property
    def commands_all(self) -> bool:
        return all(driver.commands for driver in self.drivers.values())

    def hand_over(self) -> None:
        for driver in self.drivers.values():
            driver.hand_over()

    def obey(self, decision: Decision) -> None:
        if isinstance(decision, StagesWanted):
            self._of_position[decision.position].set_stages(decision.position, decision.stages)
        elif isinstance(decision, PermitWanted):
            self._of_position[decision.position].set_permit(decision.position, decision.permit)
        elif isinstance(decision, PositionState):
            self._of_position[decision.position].note_traffic(decision)
        elif isinstance(decision, SignalWanted):
            self._of_signal[decision.name].set_signal(decision.name, decision.value)

    def beat(self, now: float) -> float:
        """Move the heartbeats that are due, and return when the next one is."""
        for name, due in self._next_beats.items():
            if now >= due:
                self.drivers[name].beat()
                period = self._periods_s[name]
                self._next_beats[name] = due + period if now - due < period else now + period
        return min(self._next_beats.values())

    async def drop_permits(self) -> None:
        """The stages stay as they are, until each PLC's watchdog sets its fallback."""
        for position, driver in self._of_position.items():
            driver.set_permit(position, False)
        await asyncio.gather(*(driver.flush() for driver in self.drivers.values()))
