"""Prints measured ratios beside their targets, as Markdown. Exits 1 when one is missed."""

import argparse
import asyncio
import compileall
import gc
import logging
import os
import platform
import re
import shutil
import sys
import tempfile
import time
import traceback
from dataclasses import replace
from pathlib import Path

import psutil

import humpgate
from benchmarks import core, flood, hump, idle, latency, scale, virtual
from benchmarks.options import Options
from humpgate.config.errors import JobError
from humpgate.service.logs import configure_logs
from humpgate.service.runner import run_until_signalled, until_first

USUAL = (core.core, latency.mqtt, latency.modbus, latency.links, scale.scale, idle.idle, hump.hump)
PARTS = {part.__name__: part for part in (*USUAL, scale.saturation, flood.flood, virtual.virtual)}


def hardware() -> str:
    details = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    return (
        f"{named[1] if named else platform.machine()}, {os.cpu_count()} logical cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB; {platform.system()}, "
        f"Python {platform.python_version()}; {psutil.cpu_percent(1):.0f} % busy before the run."
    )


async def measure(names: list[str], options: Options, verdicts: list[bool | None]) -> None:
    print(hardware(), "", "| figure | measured | target | |", "|---|---|---|---|", sep="\n", flush=True)
    took_s, stolen = {}, 0.0
    # A pause of ours would be taken for the contender's, so we collect only between parts.
    gc.disable()
    for name in names:
        gc.collect()
        began = time.monotonic()
        psutil.cpu_times_percent()
        try:
            async for figure in PARTS[name](replace(options, scratch=options.scratch / name)):
                verdicts.append(figure.met)
                print(figure.row(), flush=True)
        except Exception as error:
            # A quiet machine is hard to come by, so the other parts go on.
            verdicts.append(False)
            print(f"| `{name}` | failed | | **miss** |", flush=True)
            print(error if isinstance(error, JobError) else traceback.format_exc(), file=sys.stderr)
        took_s[name], stolen = time.monotonic() - began, max(stolen, psutil.cpu_times_percent().steal)
    met, missed = verdicts.count(True), verdicts.count(False)
    print(f"\n{met} of {met + missed} targets met. The run took {sum(took_s.values()):.0f} s.", end=" ")
    print(f"In its worst part the host withheld {stolen:.0f} % of the CPU time.")
    print(", ".join(f"{name} {seconds:.0f} s" for name, seconds in took_s.items()), file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    usual = [part.__name__ for part in USUAL]
    choice = f"Any of: {', '.join(PARTS)}. Default: the first {len(usual)}."
    parser.add_argument("parts", nargs="*", metavar="PART", help=choice)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="Keep logs and journals in this new folder.")
    parser.add_argument("--quick", action="store_true", help="Few rounds, only to see that the parts work.")
    against = f"The checkout that `core` compares with. Default: commit {core.RELEASE}, unpacked with git."
    parser.add_argument("--against", type=Path, metavar="DIR", help=against)
    options = parser.parse_args()
    if options.against and not (options.against / "humpgate" / "control" / "core.py").is_file():
        parser.error(f"{options.against} is no checkout of humpgate")
    if unknown := [name for name in options.parts if name not in PARTS]:
        parser.error(f"there is no part '{unknown[0]}'; choose from: {', '.join(PARTS)}")
    if options.keep and options.keep.exists():
        parser.error(f"{options.keep} exists; name a new folder")
    names = list(dict.fromkeys(options.parts or usual))
    os.environ["PATH"] += os.pathsep + "/usr/sbin"
    if set(names) - {"core", "virtual"} and not shutil.which("mosquitto"):
        parser.error("Mosquitto is not installed, and the embedded broker is too slow to measure with")
    # As pip does on installing. Compiling at each start would cost time and memory.
    compileall.compile_dir(Path(humpgate.__file__).parent, quiet=2)
    configure_logs(logging.ERROR)
    verdicts: list[bool | None] = []

    async def run(stop: asyncio.Event) -> bool:
        with tempfile.TemporaryDirectory(prefix="humpgate-bench-") as scratch:
            chosen = Options((options.keep or Path(scratch)).absolute(), options.quick, options.against)
            await until_first(stop.wait(), measure(names, chosen, verdicts))
        return stop.is_set()

    interrupted = run_until_signalled(run)
    sys.exit(interrupted or False in verdicts)


if __name__ == "__main__":
    main()
