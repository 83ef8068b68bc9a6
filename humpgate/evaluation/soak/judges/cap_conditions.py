"""The conditions under which the weight cap is promised. None depends on what the gateway did."""

import math

from humpgate.config.stock import Wagon
from humpgate.evaluation.soak.bench import Bench
from humpgate.evaluation.soak.judges.evidence import Evidence
from humpgate.evaluation.soak.judges.injected import Injected
from humpgate.evaluation.soak.rides import Ride
from humpgate.simulators.plant.motion import GRAVITY

UNREACHED = "commands could not reach the PLC"
LEVERS = "the operator had the levers"
VALVES = "the valves did not obey"
AIR = "the air was above nominal, and the PLC does not report it"
TWO_SENSORS = "two faults struck the sensors at once"
TARE = "the wagon was under its tare by more than the margin"
FALSE_LIST = "there is no weigher, and the lists were not true and in order"
HIGH_WEIGHER = "a weigher that read high met a wagon that its list overstates or lacks, or that hardly brakes"
UNCOUNTED = "the only sensor that counts axles in time missed a wagon that its list lacks"
UNSEEN_FOLLOWER = "a cut followed closely, where no working sensor shows it in time"

_MAY_READ_HIGH = {"weigher-high", "weigher-drifting", "weigher-stuck"}
_FASTEST_FOLLOWER_MPS = 7.5


class CapConditions:
    def __init__(self, bench: Bench, evidence: Evidence, injected: Injected) -> None:
        self._bench, self._evidence, self._injected = bench, evidence, injected
        self._safety = bench.site.safety

    def unseen(self, ride: Ride) -> str | None:
        """Why no gateway is promised to know that an axle of this cut is near."""
        if self._injected.sensor_faults(ride) > 1:
            return TWO_SENSORS
        if self._is_counted_in_time(ride):
            return None
        if ride.behind is not None:
            return UNSEEN_FOLLOWER
        has_weigher = self._bench.site.positions[ride.position].weigher is not None
        listed = len(ride.paper.wagons) if ride.paper and ride.paper.confirmed and not ride.strays else 0
        lacking = listed < len(ride.body.cut.wagons) or self._is_of_other_build(ride)
        return UNCOUNTED if has_weigher and lacking else None

    def misweighed(self, ride: Ride, axle: int, force_kn: float) -> str | None:
        """Why no gateway is promised to know that this axle cannot bear this force."""
        bench, faults = self._bench, set(self._injected.on(ride))
        needed_t = force_kn / self._safety.max_force_ratio / GRAVITY
        index = [n for n, wagon in enumerate(ride.body.cut.wagons) for _ in wagon.build.axles_m][axle]
        listed = ride.body.cut.listed[index]
        if "high-air" in faults and not bench.maps("air_pressure"):
            return AIR
        if self._would_bear(
            Wagon(type=listed.type, mass_t=bench.site.wagon_types[listed.type].tare_t), needed_t
        ):
            return TARE
        if self._evidence.weighed(ride, axle):
            return None
        misled = self._is_misled_by_lists(ride, index, needed_t)
        if bench.site.positions[ride.position].weigher is None:
            return FALSE_LIST if misled else None
        hardly_brakes = bool(self._injected.on(ride, "force", "valves"))
        return HIGH_WEIGHER if faults & _MAY_READ_HIGH and (misled or hardly_brakes) else None

    def _is_misled_by_lists(self, ride: Ride, index: int, needed_t: float) -> bool:
        paper, wagons = ride.paper, ride.body.cut.wagons
        if paper is None or not paper.confirmed or ride.strays or ride.withdrawn_at < math.inf:
            return True
        if len(paper.wagons) != len(wagons) or self._is_of_other_build(ride):
            return True
        if {"long-pause", "out-of-turn"} & {*ride.faults}:
            return True
        if ride.behind is not None and not (
            ride.behind.announced and not self._is_of_other_build(ride.behind)
        ):
            return True
        return self._would_bear(paper.wagons[index], needed_t)

    def _would_bear(self, wagon: Wagon, needed_t: float) -> bool:
        return (1 - self._safety.list_margin) * self._bench.axle_load_t(wagon) >= needed_t - 1e-9

    def _is_of_other_build(self, ride: Ride) -> bool:
        types = self._bench.site.wagon_types
        return any(wagon.build != types[wagon.listed.type] for wagon in ride.body.cut.wagons)

    def _is_counted_in_time(self, ride: Ride) -> bool:
        """Whether a sensor that did not lie counts axles early enough for the force to fall."""
        name, bench = ride.position, self._bench
        first, until = bench.plant.positions[name].retarders[0], min(ride.gone_at, bench.plant.now)
        latest_m = first.start_m - _FASTEST_FOLLOWER_MPS * first.build.release_s
        return any(
            at_m <= latest_m
            and not self._evidence.lied(name, source, ride.sent_at, until)
            # The silence of a weigher is enough to lower the cap.
            and (source == "weigher" or self._evidence.works(name, source, ride.sent_at, until))
            for source, at_m in self._evidence.counters(name)
        )
