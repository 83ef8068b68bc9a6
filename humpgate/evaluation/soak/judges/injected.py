"""Which faults the soak itself had brought about. The conditions of every promise are read from here."""

from humpgate.evaluation.soak.bench import Bench
from humpgate.evaluation.soak.faults.schedule import Schedule
from humpgate.evaluation.soak.faults.table import FAULTS, Family
from humpgate.evaluation.soak.rides import Ride

_LINGERS_S = 2.0
"""A fault still bears on a cut that comes this soon after its end: readings are late, and links slow."""


class Injected:
    def __init__(self, bench: Bench, schedule: Schedule) -> None:
        self._bench, self._schedule = bench, schedule

    def at(self, position: str, since: float, until: float, *families: Family) -> list[str]:
        """The kinds that struck a position's equipment in that time; all, unless families are given."""
        kinds = self._schedule.acting(position, since - _LINGERS_S, until)
        return [kind for kind in kinds if not families or FAULTS[kind].family in families]

    def on(self, ride: Ride, *families: Family) -> list[str]:
        """The kinds that have touched a cut so far, its own included."""
        own = [kind for kind in ride.faults if not families or FAULTS[kind].family in families]
        return own + self.at(ride.position, ride.sent_at, self._until(ride), *families)

    def is_untouched(self, ride: Ride) -> bool:
        as_listed = ride.announced and not ride.strays
        return as_listed and not self.on(ride) and (ride.above is None or self.is_untouched(ride.above))

    def sensor_faults(self, ride: Ride) -> int:
        """The loss of a link counts as one, however many sensors are on it."""
        bench, name, until = self._bench, ride.position, self._until(ride)
        links = [part for part in bench.sensor_path(name) if not part.startswith("positions.")]
        # The track circuit's news comes by way of the PLC.
        lost = bench.outages_of([*links, *bench.command_path(name)], ride.sent_at, until)
        return len(self.on(ride, "sensor")) + len(lost)

    def _until(self, ride: Ride) -> float:
        return min(ride.gone_at, self._bench.plant.now)
