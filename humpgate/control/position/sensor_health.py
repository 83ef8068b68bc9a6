"""Judges a position's sensors by their data."""

import math

from humpgate.control.alarms import AlarmBoard
from humpgate.control.tracking.context import Context
from humpgate.control.tracking.cut import Cut, Speed

FRESH_S = 0.85
"""A unit speaks at least twice a second, and the permit must drop within one."""
_START_UP_GRACE_S = 5.0
_SILENT_CUTS = 3


class SensorHealth:
    def __init__(self, context: Context, alarms: AlarmBoard) -> None:
        self._context = context
        self._alarms = alarms
        self._grace_ends = math.inf
        radar = context.config.radar
        self._radar_fresh_s = max(FRESH_S, 2.5 * radar.period_ms / 1000) if radar else 0.0
        self.ds2_heard = self.radar_heard = -math.inf
        self.self_test_faults: tuple[int, ...] = ()
        self.ds2_fresh = False if context.config.ds2 else None
        self.radar_fresh = False if radar else None
        self._sensors = [str(number) for number in range(1, len(context.layout.sensors_m) + 1)]
        self._silent_cuts = dict.fromkeys([*self._sensors, "radar"], 0)

    @property
    def can_measure(self) -> bool:
        """Whether the next cut's speed would be known."""
        working = any(n not in self.self_test_faults for n in range(1, len(self._sensors) + 1))
        return bool(self.radar_fresh or (self.ds2_fresh and working))

    def review(self, now: float) -> float:
        """Returns when a verdict may next change."""
        name, due = self._context.name, math.inf
        grace_ends = self._grace_ends = min(self._grace_ends, now + _START_UP_GRACE_S)
        if self.ds2_fresh is not None:
            stale_at = self.ds2_heard + FRESH_S
            self.ds2_fresh = now < stale_at
            due = stale_at if self.ds2_fresh else due
            self._alarms.update(
                "ds2-lost", name, not self.ds2_fresh and (now >= grace_ends or self.ds2_heard > -math.inf)
            )
        if self.radar_fresh is not None:
            stale_at = self.radar_heard + self._radar_fresh_s
            self.radar_fresh = now < stale_at
            due = min(due, stale_at) if self.radar_fresh else due
            self._alarms.update(
                "radar-lost",
                name,
                not self.radar_fresh and (now >= grace_ends or self.radar_heard > -math.inf),
            )
        return min(due, grace_ends) if now < grace_ends else due

    def note_self_test(self, faults: tuple[int, ...]) -> None:
        if faults != self.self_test_faults:
            self.self_test_faults = faults
            self._report_failing()

    def note_cut(self, cut: Cut) -> None:
        """Count the sensors that missed most of the axles of a cut that has left."""
        if not cut.unit_was_away:
            for sensor, sensor_m in zip(self._sensors, self._context.layout.sensors_m, strict=True):
                due = sum(sensor_m + axle < cut.exit_m for axle in cut.consist.axles_m)
                seen = sum(pulse.event.sensor == int(sensor) for pulse in cut.pulses)
                self._count(sensor, silent=seen < 0.6 * due)
        if self.radar_fresh:
            self._count("radar", silent=not any(isinstance(each, Speed) for each in cut.measurements))
        self._report_failing()

    def _count(self, sensor: str, *, silent: bool) -> None:
        self._silent_cuts[sensor] = self._silent_cuts[sensor] + 1 if silent else 0

    def _report_failing(self) -> None:
        failing = [
            sensor if sensor == "radar" else f"sensor {sensor}"
            for sensor, cuts in self._silent_cuts.items()
            if cuts >= _SILENT_CUTS or sensor in map(str, self.self_test_faults)
        ]
        self._alarms.update("sensor-failing", self._context.name, bool(failing), ", ".join(failing))
