"""A plan's speed and time-distance curves."""

from collections.abc import Sequence
from pathlib import Path

from humpgate.control.hump.following import FollowedCut
from humpgate.tools.plots import plot

_MOST_LABELS = 60


def plot_plan(path: Path, cuts: Sequence[FollowedCut]) -> None:
    first_t = cuts[0].separation_t
    with plot(path, "The plan, with the retarders in grey", 3) as (humping, speeds, times):
        times.figure.set_figwidth(12)  # type: ignore[union-attr]
        humping.plot([cut.separation_t - first_t for cut in cuts], [cut.humping_mps for cut in cuts], "o-")
        for index, cut in enumerate(cuts):
            if cut.choice is None:
                continue
            forecast, way, colour = cut.choice.forecast, cut.choice.way, f"C{index % 10}"
            seconds, head = cut.separation_t - first_t + forecast.times[way], forecast.places
            speeds.plot(head, forecast.speeds[way], color=colour, linewidth=0.8)
            times.fill_between(seconds, head - cut.course.span_m, head, color=colour, alpha=0.6, linewidth=0)
            if len(cuts) <= _MOST_LABELS:
                times.text(seconds[-1], head[-1], cut.id[:6], fontsize=7, parse_math=False)
        for start_m, end_m in {(stop.start_m, stop.end_m) for cut in cuts for stop in cut.route.stops}:
            speeds.axvspan(start_m, end_m, color="0.85", zorder=0)
            times.axhspan(start_m, end_m, color="0.85", zorder=0)
        humping.set(xlabel="separation, s", ylabel="humping speed, m/s", ylim=(0, 1.1 * humping.dataLim.ymax))
        speeds.set(xlabel="first axle, m from the crest", ylabel="speed, m/s", ylim=(0, None))
        times.set(xlabel="time, s", ylabel="first to last axle, m from the crest")
