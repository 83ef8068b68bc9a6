"""The control core's CPU time for the same events, against another version's."""

import asyncio
import dataclasses
import os
import pickle
import re
import subprocess
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from random import Random
from statistics import fmean

from benchmarks.figures import Figure, ratio
from benchmarks.options import Options
from humpgate.config.errors import JobError
from humpgate.config.loader import parse_site
from humpgate.control.events import Event, Wake
from humpgate.simulators.plant.traffic import draw_arrival
from humpgate.simulators.virtual import VirtualYard

RELEASE = "0f00860"
ROOT = Path(__file__).parents[1]
# Both versions can read it.
ORE_YARD = ROOT / "tests" / "release" / "stored" / "ore-yard.toml"
ROUNDS, CUTS = 4, 12


async def core(options: Options) -> AsyncIterator[Figure]:
    options.scratch.mkdir(parents=True)
    other = options.against or _unpack(options.scratch / "release")
    whose = "the other checkout's" if options.against else "the release's"
    published = ORE_YARD.read_text(encoding="utf-8")
    predictive = re.sub(r'(?m)^controller = ".*?"', 'controller = "predictive"', published)
    async with _runner(ROOT) as first, _runner(other) as second:
        for name, text in (("`predictive`", predictive), ("published controllers", published)):
            ours, theirs = [], []
            for seed in range(options.rounds(ROUNDS)):
                recording = _record(text, seed, options.scratch / "events")
                new_s, old_s = await asyncio.gather(_cpu_s(first, recording), _cpu_s(second, recording))
                ours.append([1000 * new_s / CUTS])
                theirs.append([1000 * old_s / CUTS])
            yield ratio(f"Core's CPU over {whose}, {name}", ours, theirs, fmean, "ms a cut", 0.5)


def _unpack(directory: Path) -> Path:
    directory.mkdir()
    try:
        archive = subprocess.run(
            ["git", "archive", RELEASE, "humpgate"], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x"], cwd=directory, input=archive.stdout, check=True)
    except (OSError, subprocess.CalledProcessError):
        raise JobError(f"git cannot unpack commit {RELEASE} here; name a checkout with --against") from None
    return directory


def _record(text: str, seed: int, path: Path) -> Path:
    """All that today's core is told while cuts pass the positions by turns, except its wakes."""
    site = parse_site(text, path)
    yard, rng, told = VirtualYard(site, seed), Random(seed), list[Event]()
    yard.observers.append(lambda event, _: told.append(event))
    positions = list(site.positions)
    for n in range(CUTS):
        yard.brake(
            draw_arrival(site, positions[n % len(positions)], f"c{n}", yard.plant.conditions.scatter, rng)
        )
    plain = [
        (
            type(event).__name__,
            {field.name: getattr(event, field.name) for field in dataclasses.fields(event)},
        )
        for event in told
        if not isinstance(event, Wake)
    ]
    path.write_bytes(pickle.dumps((text, plain)))
    return path


@asynccontextmanager
async def _runner(checkout: Path) -> AsyncIterator[asyncio.subprocess.Process]:
    """All runners share one core, so that a change in its speed meets them alike."""
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", Path(__file__).with_name("core_runner.py")),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": str(checkout.absolute())},
    )
    os.sched_setaffinity(process.pid, {max(os.sched_getaffinity(0))})
    try:
        yield process
    finally:
        assert process.stdin is not None
        process.stdin.close()
        await process.wait()


async def _cpu_s(runner: asyncio.subprocess.Process, recording: Path) -> float:
    assert runner.stdin is not None and runner.stdout is not None
    runner.stdin.write(f"{recording}\n".encode())
    if not (answer := await runner.stdout.readline()):
        raise JobError("a version's core could not take the events")
    return float(answer)
