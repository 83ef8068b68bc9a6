"""Judges a short recording of a unit, for `probe`."""

from collections.abc import Sequence
from statistics import median

from humpgate.config.equipment.sensors import Radar, Weigher
from humpgate.drivers.sensing.frames import Frame, RadarFrame, StatusFrame, signed_gap

Heard = Sequence[tuple[float, RadarFrame | StatusFrame]]
"""Frames with the times at which they came."""
Problem = tuple[str, str]
"""What is wrong, and the likely fix."""

# How far arrival times may wander, on top of a share of the time measured.
_JITTER_S = 0.15
_TOLERANCE = 0.3


def round_trips(seconds: Sequence[float]) -> tuple[str, dict[str, object]]:
    usual, worst = round(1000 * median(seconds), 2), round(1000 * max(seconds), 2)
    return f"round trip {usual} ms, at worst {worst} ms", {
        "round_trip_ms": usual,
        "worst_round_trip_ms": worst,
    }


def show(frame: Frame) -> str:
    def text(name: str, value: object) -> str:
        if name == "speed_mps":
            return "no target" if value is None else f"speed {value:.3f} m/s"
        if name == "load_t":
            return f"load {value:.3f} t"
        if isinstance(value, tuple):
            return f"{name} {list(value)}"
        return f"{name.removesuffix('_s')} {value:.6f} s" if isinstance(value, float) else f"{name} {value}"

    shown = [
        (name, value) for name, value in frame._asdict().items() if value is not None or name == "speed_mps"
    ]
    return ", ".join(text(name, value) for name, value in shown)


def find_problem(heard: Heard, clock_wrap_s: float) -> Problem | None:
    """Whether the frames behave as those of a live unit that is read in the right way."""
    (began, first), (ended, last) = heard[0], heard[-1]
    if len({frame.boot for _, frame in heard}) > 1:
        return "boot keeps changing", "check the place of boot, or why the unit restarts"
    start, end = _clock(first), _clock(last)
    if start is not None and end is not None and ended > began:
        passed, counted = ended - began, signed_gap(end - start, clock_wrap_s)
        if counted == 0:
            return (
                "its clock stands still",
                "restart the unit if it is frozen, or check the place of its time",
            )
        if not counted > passed / 10 or abs(counted - passed) > _TOLERANCE * passed + _JITTER_S:
            return (
                f"its clock counted {counted:.4g} s in {passed:.2f} s",
                "check the unit and scale of its time",
            )
    if isinstance(first, RadarFrame) and isinstance(last, RadarFrame):
        if last.seq is not None and last.seq == first.seq and ended > began:
            return (
                "its sample counter stands still",
                "restart the radar if it is frozen, or check the place of seq",
            )
        if last.speed_mps and abs(last.speed_mps) < 1e-4:
            return (
                f"a speed of {last.speed_mps:.3g} m/s is no measurement",
                "check the type and scale of speed",
            )
    return None


def find_faults(heard: Heard, settings: object, counter_wrap: int) -> Problem | None:
    """What is amiss with a unit that is read in the right way."""
    (began, first), (ended, last) = heard[0], heard[-1]
    if isinstance(last, StatusFrame):
        if last.faults and isinstance(settings, Weigher):
            return "the weigher fails its self-test", "have it checked"
        if last.faults:
            return f"sensors {list(last.faults)} fail their self-test", "check those sensors and their cables"
    elif last.fault:
        return "the radar reports a fault", "have it checked"
    elif last.speed_mps is not None and last.speed_mps < 0:
        return "the speed is negative", "if this cut rolls downhill, give speed a negative scale"
    elif isinstance(first, RadarFrame) and isinstance(settings, Radar) and None not in (first.seq, last.seq):
        samples = ((last.seq or 0) - (first.seq or 0)) % counter_wrap
        passed, period_s = ended - began, settings.period_ms / 1000
        if samples and abs(samples * period_s - passed) > _TOLERANCE * passed + period_s + _JITTER_S:
            return (
                f"it samples about every {1000 * passed / samples:.0f} ms",
                "set period_ms to its real period",
            )
    return None


def _clock(frame: RadarFrame | StatusFrame) -> float | None:
    return frame.sample_time if frame.time is None and isinstance(frame, RadarFrame) else frame.time
