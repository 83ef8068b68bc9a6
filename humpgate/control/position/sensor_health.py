"""Judges a position's sensors by their data."""

import math

from humpgate.control.alarms import AlarmBoard
from humpgate.control.context import Context
from humpgate.control.events import SensorName
from humpgate.control.learning.account import drifts
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.measurements import Speed

FRESH_S = 0.85
"""A unit speaks at least twice a second, and the permit must drop within one."""
_START_UP_GRACE_S = 5.0
_SILENT_CUTS = 3
_ALARMS_OF = {
    "weigher": ("weigher-lost", "weigher-failing"),
    "radar": ("radar-lost", "sensor-disagrees"),
    "ds2": ("ds2-lost", "sensor-disagrees"),
    "track-circuit": ("track-circuit-failing",),
}


class SensorHealth:
    def __init__(self, context: Context, alarms: AlarmBoard) -> None:
        self._context = context
        self._alarms = alarms
        self._grace_ends = self._due = math.inf
        radar = context.config.radar
        self._radar_fresh_s = max(FRESH_S, 2.5 * radar.period_ms / 1000) if radar else 0.0
        self.ds2_heard = self.radar_heard = self.weigher_heard = -math.inf
        self.self_test_faults: tuple[int, ...] = ()
        self.weigher_fails_self_test = False
        self.ds2_fresh = False if context.config.ds2 else None
        self.radar_fresh = False if radar else None
        self.weigher_fresh = False if context.config.weigher else None
        self._sensors = [str(number) for number in range(1, len(context.layout.sensors_m) + 1)]
        self._silent_cuts = dict.fromkeys([*self._sensors, "radar"], 0)

    @property
    def can_measure(self) -> bool:
        """Whether the next cut's speed would be known."""
        working = any(n not in self.self_test_faults for n in range(1, len(self._sensors) + 1))
        return bool(self.radar_fresh or (self.ds2_fresh and working))

    def review(self, now: float) -> float:
        """Returns when a verdict may next change."""
        self._grace_ends = min(self._grace_ends, now + _START_UP_GRACE_S)
        self._due = self._grace_ends if now < self._grace_ends else math.inf
        if self.ds2_fresh is not None:
            self.ds2_fresh = self._judge("ds2-lost", self.ds2_heard, FRESH_S, now)
        if self.radar_fresh is not None:
            self.radar_fresh = self._judge("radar-lost", self.radar_heard, self._radar_fresh_s, now)
        if self.weigher_fresh is not None:
            heard = now - FRESH_S - 1 if self.weigher_fails_self_test else self.weigher_heard
            self.weigher_fresh = self._judge("weigher-lost", heard, FRESH_S, now)
        return self._due

    def _judge(self, alarm: str, heard: float, fresh_s: float, now: float) -> bool:
        fresh = now < heard + fresh_s
        self._due = min(self._due, heard + fresh_s) if fresh else self._due
        self._alarms.update(
            alarm, self._context.name, not fresh and (now >= self._grace_ends or heard > -math.inf)
        )
        return fresh

    def leave_out(self, out: set[SensorName]) -> None:
        """These are out of service, and their alarms end. The others are judged at the next review."""
        config = self._context.config
        self.ds2_fresh = bool(self.ds2_fresh) if config.ds2 and "ds2" not in out else None
        self.radar_fresh = bool(self.radar_fresh) if config.radar and "radar" not in out else None
        self.weigher_fresh = bool(self.weigher_fresh) if config.weigher and "weigher" not in out else None
        for kind in (kind for sensor in sorted(out) for kind in _ALARMS_OF[sensor]):
            self._alarms.update(kind, self._context.name, False)

    def note_self_test(self, faults: tuple[int, ...]) -> None:
        if faults != self.self_test_faults:
            self.self_test_faults = faults
            self._report_failing()

    def note_cut(self, cut: Cut) -> None:
        """Count the sensors that missed most of the axles of a cut that has left."""
        if not cut.pulses_lost and self.ds2_fresh is not None:
            for sensor, sensor_m in zip(self._sensors, self._context.layout.sensors_m, strict=True):
                due = sum(sensor_m + axle < cut.exit_m for axle in cut.consist.axles_m)
                seen = sum(pulse.gate + 1 == int(sensor) for pulse in cut.pulses)
                self._count(sensor, silent=seen < 0.6 * due)
        if self.radar_fresh:
            self._count("radar", silent=not any(isinstance(each, Speed) for each in cut.measurements))
        self._report_failing()
        drifting = [name for name, _ in drifts(self._context.learning)]
        self._alarms.update("sensor-drifting", self._context.name, bool(drifting), ", ".join(drifting))

    def accept_drift(self) -> None:
        learning = self._context.learning
        learning.settled_scales = learning.scales() if learning.settled_scales else []
        self._alarms.update("sensor-drifting", self._context.name, False)

    def _count(self, sensor: str, *, silent: bool) -> None:
        self._silent_cuts[sensor] = self._silent_cuts[sensor] + 1 if silent else 0

    def _report_failing(self) -> None:
        failing = [
            sensor if sensor == "radar" else f"sensor {sensor}"
            for sensor, cuts in self._silent_cuts.items()
            if cuts >= _SILENT_CUTS or sensor in map(str, self.self_test_faults)
        ]
        self._alarms.update("sensor-failing", self._context.name, bool(failing), ", ".join(failing))
