"""From one braking position to 80, and on until the gateway saturates."""

import asyncio
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.figures import Figure, Spread, at_most
from benchmarks.releases import release_lateness_s, timer_jitter_s
from benchmarks.stand.processes import Usage, running_gateway
from benchmarks.stand.sites import probed_yard
from benchmarks.stand.stand import Stand, Window
from humpgate.control.decisions import AlarmChanged
from humpgate.service.journal.reader import Entry, read_journal

PROBES = 16
WARM_UP_S = 6.0
MEASURE_S = {1: 24.0, 8: 14.0, 40: 14.0, 80: 24.0}
BEYOND, BEYOND_S = (160, 240, 360), 8.0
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
    samples_per_s: float
    target_share: float
    latency: Spread
    jitter: Spread

    def figure(self) -> Figure:
        return Figure(
            f"{len(self.stand.braking)} braking: {self.samples_per_s:.0f} samples a second, "
            f"{100 * self.target_share:.0f} % of a cut",
            f"{self.percent_of_core:.1f} % of a core, {self.resident_mb:.0f} MB, latency {self.latency}",
        )


async def scale(scratch: Path) -> AsyncIterator[Figure]:
    loads = {}
    for count, seconds in MEASURE_S.items():
        loads[count] = await carry(scratch / str(count), count, seconds)
        yield loads[count].figure()
    one, full = loads[1], loads[80]
    yield at_most("80 braking: CPU", full.percent_of_core, 50, "% of a core", 1)
    yield at_most("80 braking: memory", full.resident_mb, 120, "MB", 0)
    yield Figure("80 braking: lost samples and journal records", str(full.lost), "none", not full.lost)
    yield at_most("80 braking: p99 over that of one", full.latency.p99_ms / one.latency.p99_ms, 3, "×")
    lower, upper = (
        (loads[more].percent_of_core - loads[fewer].percent_of_core) / (more - fewer)
        for fewer, more in ((8, 40), (40, 80))
    )
    slopes = f"{lower:.2f} and {upper:.2f} % of a core"
    name = "CPU for one more position, from 8 to 40 and from 40 to 80"
    yield Figure(name, slopes, "the second at most 1.25 × the first", upper <= 1.25 * lower)
    lateness = Spread.of(release_lateness_s(full.stand, full.window))
    yield Figure("80 braking: lateness of timed releases", str(lateness))
    yield Figure("The machine's timer jitter meanwhile", str(full.jitter))
    yield at_most("Timed releases: p99 beyond the jitter's", lateness.p99_ms - full.jitter.p99_ms, 3, "ms")


async def saturation(scratch: Path) -> AsyncIterator[Figure]:
    for count in BEYOND:
        load = await carry(scratch / str(count), count, BEYOND_S)
        yield load.figure()
        if alarm := _overload(load):
            permits = _permits_at(load.stand, alarm.t + PERMITS_DROP_WITHIN_S)
            said = f"`overload` alarm ({alarm.item.detail}); {permits} permits left at the PLC"
            yield Figure(f"Saturated at {count}", said, "no permit", not permits)
            return
        if load.latency.median_ms > LAGGING_MS:
            yield Figure(f"Saturated at {count}", "no overload alarm", "no permit", False)
            return
    yield Figure("Saturation", f"not reached at {BEYOND[-1]}")


async def carry(scratch: Path, count: int, seconds: float) -> Load:
    path = probed_yard(scratch, braking=count, radar_probes=PROBES)
    async with Stand(path) as stand, running_gateway(path) as gateway:

        def tally() -> tuple[int, int, int]:
            radars = [lane.radar for lane in stand.braking]
            lost = gateway.count("mqtt_sensors.lost_samples") + gateway.count("journal.dropped")
            return lost, sum(r.samples for r in radars), sum(r.samples_with_target for r in radars)

        stand.start_cuts(within_s=WARM_UP_S - 1)
        await asyncio.sleep(WARM_UP_S)
        async with stand.measuring() as window:
            usage, before = Usage(gateway.pid), tally()
            jitter = Spread.of(await timer_jitter_s(seconds))
            cost = usage.percent_of_core(), usage.resident_mb()
            lost, samples, with_target = (now - then for now, then in zip(tally(), before, strict=True))
            traffic = samples / (time.monotonic() - window.start), with_target / samples
        return Load(stand, window, *cost, lost, *traffic, Spread.of(stand.latencies_s(window)), jitter)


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
