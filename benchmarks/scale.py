"""From one braking position to 80, and on until the gateway saturates."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from benchmarks.figures import Figure, median, p99, ratio
from benchmarks.options import Options
from benchmarks.releases import release_lateness_s, timer_jitter_s
from benchmarks.stand.probes import CYCLE_S
from benchmarks.stand.processes import Usage, running_gateway
from benchmarks.stand.sites import probed_yard
from benchmarks.stand.stand import Stand, Window, measuring, take_turns
from humpgate.control.decisions import AlarmChanged
from humpgate.service.journal.reader import Entry, read_journal

PROBES, ROUNDS = 24, 3
# Enough for 1,000 triggers in all rounds, and with 80 positions for 1,000 timed releases.
CYCLES = {1: 14, 80: 16}
WARM_UP_CYCLES = {1: 1, 80: 4}
BEYOND, BEYOND_CYCLES = (160, 240, 360), 7
LAGGING_MS = 50.0
PERMITS_DROP_WITHIN_S = 0.5


@dataclass(frozen=True, slots=True)
class Load:
    stand: Stand
    window: Window
    percent_of_core: float
    resident_mb: float
    lost: int
    """Gaps in the radars' sample numbers, refused samples among them, and what the journal dropped."""
    latencies_ms: list[float]
    jitter_ms: list[float]


async def scale(options: Options) -> AsyncIterator[Figure]:
    loads: dict[int, list[Load]] = {count: [] for count in CYCLES}
    for turn in range(options.rounds(ROUNDS, least=1)):
        for count, cycles in CYCLES.items():
            loads[count].append(
                await carry(options.scratch / f"{count}-{turn}", count, options.rounds(cycles))
            )
    one, full = ([load.latencies_ms for load in loads[count]] for count in (1, 80))
    yield ratio("p99 with 80 positions over that with one", full, one, p99, "ms", 2.5)
    lateness = [[1000 * s for s in release_lateness_s(load.stand, load.window)] for load in loads[80]]
    jitter = [load.jitter_ms for load in loads[80]]
    yield ratio(
        "Timed releases with 80 positions: p99 over the timer jitter's", lateness, jitter, p99, "ms", 1.5
    )
    lost = sum(load.lost for load in loads[80])
    yield Figure("80 positions", f"{_cost(loads[80])}, {lost} samples or records lost", "none lost", not lost)


async def saturation(options: Options) -> AsyncIterator[Figure]:
    for count in BEYOND:
        load = await carry(options.scratch / str(count), count, BEYOND_CYCLES)
        latency_ms = median(load.latencies_ms)
        yield Figure(f"{count} positions", f"{_cost([load])}, median latency {latency_ms:.2f} ms")
        if alarm := _overload(load):
            permits = _permits_at(load.stand, alarm.t + PERMITS_DROP_WITHIN_S)
            said = f"`overload` alarm ({alarm.item.detail}); {permits} permits left at the PLC"
            yield Figure(f"Saturated at {count}", said, "no permit", not permits)
            return
        if latency_ms > LAGGING_MS:
            yield Figure(f"Saturated at {count}", "no overload alarm", "no permit", False)
            return
    yield Figure("Saturation", f"not reached at {BEYOND[-1]}")


async def carry(scratch: Path, count: int, cycles: int) -> Load:
    path = probed_yard(scratch, braking=count, radar_probes=PROBES)
    async with Stand(path) as stand, running_gateway(path) as gateway:

        def lost() -> int:
            return gateway.count("mqtt_sensors.lost_samples") + gateway.count("journal.dropped")

        warm_up = WARM_UP_CYCLES[1 if count == 1 else 80]
        stand.start_cuts(within_s=warm_up * CYCLE_S)
        await take_turns([stand], warm_up)
        async with measuring() as window:
            usage, before = Usage(gateway.pid), lost()
            jitter_s, _ = await asyncio.gather(timer_jitter_s(cycles * CYCLE_S), take_turns([stand], cycles))
            cost = usage.percent_of_core(), usage.resident_mb(), lost() - before
        latencies_ms = [1000 * s for s in stand.latencies_s(window)]
        return Load(stand, window, *cost, latencies_ms, [1000 * s for s in jitter_s])


def _cost(loads: list[Load]) -> str:
    percent, most_mb = fmean(load.percent_of_core for load in loads), max(load.resident_mb for load in loads)
    return f"{percent:.0f} % of a core, {most_mb:.0f} MB"


def _overload(load: Load) -> Entry[AlarmChanged] | None:
    """The last that began before the measurement ended, unless it was over before that began."""
    [run] = read_journal(load.stand.path)
    changes = [e for e in run.entries(AlarmChanged) if e.item.kind == "overload" and e.t < load.window.end]
    if changes and (changes[-1].item.active or changes[-1].t in load.window):
        return next(change for change in reversed(changes) if change.item.active)
    return None


def _permits_at(stand: Stand, t: float) -> int:
    permits = {w.point.position: w.value for w in stand.writes if w.point.role == "permit" and w.t <= t}
    return sum(map(bool, permits.values()))
