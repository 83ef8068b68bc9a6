"""Kills real gateways on the simulated ore yard, and counts the cost. Exits 1 when a target is missed."""

import argparse
import asyncio
import json
import logging
import math
import os
import signal
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from pathlib import Path
from random import Random

from benchmarks.figures import Figure, at_most
from benchmarks.stand.processes import running as running_command
from benchmarks.stand.processes import until
from humpgate.config.loader import TEMPLATES, load_site
from humpgate.drivers.mqtt.link import Message, MqttLink
from humpgate.evaluation.demo.demo import on_free_ports
from humpgate.evaluation.soak.live.process import GatewayProcess
from humpgate.service.broker.topics import site_root
from humpgate.service.logs import configure_logs
from humpgate.service.runner import cancel_all, run_until_signalled, until_first
from humpgate.simulators.plant.readings import Passage, Reading
from humpgate.simulators.plant.traffic import Arrival, draw_arrival
from humpgate.simulators.wire.arrivals import Arrivals
from humpgate.simulators.wire.broker import Broker
from humpgate.simulators.wire.dispatcher import Dispatcher
from humpgate.simulators.wire.plc.server import Write
from humpgate.simulators.wire.rig import Rig

ORE_YARD = TEMPLATES / "ore-yard" / "site.toml"
RELEASED_ORE_YARD = Path(__file__).parents[1] / "tests" / "release" / "stored" / "ore-yard.toml"
ANNOUNCED_AHEAD = 2
LONGEST_LIFE_S = 14.0
"""Of a commander with a ready standby: about the time from one cut to the next."""
LAST_RESULT_S = 3.0


class Yard:
    """The equipment at its default times, two gateways with a journal each, and what was seen of them."""

    def __init__(self, directory: Path, seed: int, site_file: Path) -> None:
        text = on_free_ports(site_file.read_text(encoding="utf-8"))
        files = [directory / name / "site.toml" for name in ("a", "b")]
        for file in files:
            file.parent.mkdir(parents=True)
            file.write_text(text, encoding="utf-8")
        self.site = site = load_site(files[0])
        self.gateways = [GatewayProcess(file) for file in files]
        self.rig, self.dispatcher, self.link = Rig(site, seed), Dispatcher(site), MqttLink(site.mqtt, "bench")
        self.arrivals = Arrivals(self.rig, self.dispatcher, seed)
        self.link.subscribe(site_root(site.site) + "status", self._hear_status, qos=1)
        self.link.subscribe(site_root(site.site) + "positions/+/result", self._hear_result, qos=1)
        self.link.subscribe(site_root(site.site) + "standby/status", self._hear_second, qos=1)
        self.rig.observers.append(self._observe)
        self.rig.servers["main"].on_write = self._note_write
        self.status: dict[str, str] = {}
        self.second_status: dict[str, str] = {}
        self.results: list[tuple[str, float]] = []
        self.targets_mps: dict[str, float] = {}
        self.errors_mps: dict[str, float] = {}
        self.over_cap: set[str] = set()
        self.stillness_s: list[float] = []
        self.unpermitted_s = 0.0
        self.loads: list[float] = []
        self._beat_at = self._observed_at = math.nan
        self._rngs = {name: Random(f"{seed}/{name}") for name in site.positions}
        self._queues: dict[str, list[Arrival]] = {name: [] for name in site.positions}
        self._numbers: Counter[str] = Counter()

    async def announce(self, position: str) -> None:
        while len(queue := self._queues[position]) < ANNOUNCED_AHEAD:
            self._numbers[position] += 1
            name, scatter = f"{position}-{self._numbers[position]}", self.rig.plant.conditions.scatter
            queue.append(draw_arrival(self.site, position, name, scatter, self._rngs[position]))
            while not await self.arrivals.announce(queue[-1]):
                pass

    async def send_cut(self, position: str) -> None:
        await until(lambda: self.rig.permitted(position))
        arrival = self._queues[position].pop(0)
        self.targets_mps[arrival.cut.id] = arrival.target_mps
        await self.arrivals.roll(arrival)
        self.loads.append(os.getloadavg()[0])

    async def traffic(self, done: asyncio.Event, like: "Yard | None" = None) -> None:
        """Cuts follow each other until it is done. With `like`, there are just as many as there."""

        async def feed(position: str) -> None:
            while not done.is_set() or (like and self.sent()[position] < like.sent()[position]):
                if like and self.sent()[position] >= like.sent()[position]:
                    await asyncio.sleep(0.1)
                    continue
                await self.announce(position)
                await self.send_cut(position)
                await asyncio.sleep(1)

        await asyncio.gather(*map(feed, self.site.positions))
        await asyncio.sleep(LAST_RESULT_S)

    def sent(self) -> Counter[str]:
        return Counter(name.rpartition("-")[0] for name in self.targets_mps)

    def rms_mps(self) -> float:
        return math.sqrt(statistics.fmean(error**2 for error in self.errors_mps.values()))

    def account(self, trial: str) -> list[Figure]:
        counts = Counter(name for name, _ in self.results)
        wrong = sum(counts[name] != 1 for name in self.targets_mps) + len(counts.keys() - self.targets_mps)
        strange = sum(self.targets_mps.get(name) != target for name, target in self.results)
        return [
            Figure(
                f"{trial}: cuts, and the machine's mean load", f"{len(self.targets_mps)}, {self._load():.1f}"
            ),
            at_most(f"{trial}: results lost or doubled", wrong, 0, "", 0),
            at_most(f"{trial}: results with another's target", strange, 0, "", 0),
            at_most(f"{trial}: cuts over the cap", len(self.over_cap), 0, "", 0),
            Figure(
                f"{trial}: true exit error, RMS and worst",
                f"{self.rms_mps():.3f}, {max(map(abs, self.errors_mps.values())):.3f} m/s",
            ),
        ]

    def gaps(self, trial: str) -> list[Figure]:
        watchdog_s = self.site.plcs["main"].watchdog_ms / 1000
        return [
            at_most(f"{trial}: watchdog trips", sum(s > watchdog_s for s in self.stillness_s), 0, "", 0),
            Figure(f"{trial}: time with a permit down", f"{self.unpermitted_s:.1f} s"),
        ]

    def _load(self) -> float:
        return statistics.fmean(self.loads)

    def _hear_status(self, message: Message) -> None:
        self.status = json.loads(message.payload)

    def _hear_second(self, message: Message) -> None:
        self.second_status = json.loads(message.payload)

    def _hear_result(self, message: Message) -> None:
        result = json.loads(message.payload)
        self.results.append((result["cut"], result["target_mps"]))

    def _note_write(self, write: Write) -> None:
        if write.point.role == "heartbeat":
            self.stillness_s.append(write.t - self._beat_at)
            self._beat_at = write.t

    def _observe(self, readings: list[Reading]) -> None:
        now, before = time.monotonic(), self._observed_at
        self._observed_at = now
        if self.targets_mps and not all(map(self.rig.permitted, self.site.positions)):
            self.unpermitted_s += now - before
        for passage in readings:
            if isinstance(passage, Passage):
                self.errors_mps[passage.cut] = passage.exit_mps - self.targets_mps[passage.cut]
        for position in self.rig.plant.positions.values():
            for retarder in (each for each in position.retarders if each.stage):
                force_kn = retarder.build.force_kn_per_axle[retarder.stage - 1]
                for body, axles in position.axles_inside(retarder):
                    cap = self.site.safety.max_force_ratio
                    if any(force_kn > cap * body.axle_weights_kn[axle] for axle in axles):
                        self.over_cap.add(body.cut.id)


@asynccontextmanager
async def running(
    directory: Path, seed: int, gateways: int, site_file: Path = ORE_YARD
) -> AsyncIterator[Yard]:
    yard = Yard(directory, seed, site_file)
    async with AsyncExitStack() as stack:
        await stack.enter_async_context(Broker(yard.site.mqtt))
        await stack.enter_async_context(yard.rig)
        tasks = [asyncio.create_task(each.run()) for each in (yard.rig, yard.dispatcher, yard.link)]
        stack.push_async_callback(cancel_all, tasks)
        for gateway in yard.gateways:
            stack.push_async_callback(gateway.stop)
        if gateways:
            await yard.gateways[0].start()
            await until(lambda: yard.status.get("role") == "commanding" and yard.dispatcher.link.up)
        if gateways == 2:
            await yard.gateways[1].start()
            await until(lambda: yard.status.get("standby") == "ready")
        yard.stillness_s.clear()
        yield yard
        yard.rig.observers.clear()
        yard.rig.servers["main"].on_write = None


async def change_commanders(
    yard: Yard, times: int, number: signal.Signals, done: asyncio.Event
) -> list[float]:
    """Returns the heartbeat's longest stillness at each change."""
    rng, stillness_s = Random(times), []
    for _ in range(times):
        await asyncio.sleep(rng.uniform(0, LONGEST_LIFE_S))
        await until(lambda: yard.status.get("standby") == "ready")
        name, beats = yard.status["gateway"], len(yard.stillness_s)
        commander = next(gateway for gateway in yard.gateways if gateway.id == name)
        await (commander.kill() if number == signal.SIGKILL else commander.leave())
        await until(lambda name=name: yard.status["gateway"] != name and yard.status["role"] == "commanding")
        stillness_s.append(max(yard.stillness_s[beats:]))
        await commander.start()
        await until(lambda: yard.status.get("standby") == "ready")
    done.set()
    return stillness_s


async def disturb(
    yard: Yard, times: int, trial: str, number: signal.Signals, done: asyncio.Event
) -> list[Figure]:
    stillness_s, _ = await asyncio.gather(change_commanders(yard, times, number, done), yard.traffic(done))
    still = f"{1000 * statistics.median(stillness_s):.0f}, {1000 * max(stillness_s):.0f} ms"
    return [
        *yard.account(trial),
        Figure(f"{trial}: stillness of the heartbeat, median and longest of {times}", still),
        *yard.gaps(trial),
    ]


async def takeover(directory: Path, times: int, seed: int) -> list[Figure]:
    """An undisturbed gateway brakes the same cuts at the same time, and so under the same load."""
    async with running(directory / "takeover", seed, 2) as yard, running(directory / "calm", seed, 1) as calm:
        done = asyncio.Event()
        figures, _ = await asyncio.gather(
            disturb(yard, times, "takeover", signal.SIGKILL, done), calm.traffic(done, like=yard)
        )
    excess_mps = yard.rms_mps() - calm.rms_mps()
    return [
        *figures,
        *calm.account("undisturbed"),
        *calm.gaps("undisturbed"),
        at_most("RMS exit error above the undisturbed run's", excess_mps, 0.02, "m/s", 3),
    ]


async def handover(directory: Path, times: int, seed: int) -> list[Figure]:
    async with running(directory / "handover", seed, 2) as yard:
        return await disturb(yard, times, "handover", signal.SIGTERM, asyncio.Event())


async def restart(directory: Path, times: int, seed: int) -> list[Figure]:
    """Every cut is announced before a kill, and comes after it. Nobody announces again."""
    async with running(directory / "restart", seed, gateways=1) as yard:
        rng, positions, gateway = Random(seed), list(yard.site.positions), yard.gateways[0]
        for _ in range(times):
            await asyncio.gather(*map(yard.announce, positions))
            await until(lambda: len(yard.results) >= len(yard.targets_mps))
            await asyncio.sleep(rng.choice((0, rng.uniform(0, 1.5))))
            await gateway.kill()
            await until(lambda: yard.rig.programs["main"].tripped)
            await gateway.start()
            await asyncio.gather(*map(yard.send_cut, positions))
        await asyncio.sleep(LAST_RESULT_S)
    return yard.account("restart")


async def upgrade(directory: Path, times: int, seed: int, old: Path) -> list[Figure]:
    """As the manual has it, with one site file and one journal directory, while cuts keep coming."""
    figures = []
    for number in range(1, times + 1):
        async with running(directory / str(number), seed + number, 0, RELEASED_ORE_YARD) as yard:
            site_file, done = directory / str(number) / "a" / "site.toml", asyncio.Event()
            async with running_command(site_file.with_name("old.log"), old, "run", site_file) as process:
                await until(lambda: yard.status.get("state") == "online")
                yard.stillness_s.clear()
                traffic = asyncio.create_task(yard.traffic(done))
                await until(lambda: bool(yard.results))
                await yard.gateways[0].start()
                began = time.monotonic()
                await until(lambda: yard.second_status.get("standby") == "ready")
                ready_s = time.monotonic() - began
                await asyncio.sleep(Random(seed + number).uniform(0, LONGEST_LIFE_S))
                process.kill()
            await asyncio.sleep(20)
            done.set()
            await traffic
        trial = f"upgrade {number}"
        figures += [
            *yard.account(trial),
            *yard.gaps(trial),
            Figure(f"{trial}: ready after", f"{ready_s:.0f} s"),
        ]
    return figures


def main() -> None:
    trials = {trial.__name__: trial for trial in (takeover, handover, restart)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.outages", description=__doc__)
    parser.add_argument("trial", choices=[*trials, "upgrade"])
    parser.add_argument("--old", type=Path, metavar="PROGRAM", help="For upgrade: the older `humpgate`.")
    parser.add_argument("--times", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="Keep logs and journals in this new folder.")
    options = parser.parse_args()
    if options.trial == "upgrade" and options.old is None:
        parser.error("upgrade needs --old")
    trials["upgrade"] = partial(upgrade, old=options.old)
    configure_logs(logging.ERROR)
    figures: list[Figure] = []

    async def measure() -> None:
        with tempfile.TemporaryDirectory(prefix="humpgate-bench-") as scratch:
            directory = (options.keep or Path(scratch)).absolute()
            figures.extend(await trials[options.trial](directory, options.times, options.seed))

    print("| figure | measured | target | |", "|---|---|---|---|", sep="\n", flush=True)
    run_until_signalled(lambda stop: until_first(stop.wait(), measure()))
    print(*(figure.row() for figure in figures), sep="\n")
    sys.exit(not figures or False in (figure.met for figure in figures))


if __name__ == "__main__":
    main()
