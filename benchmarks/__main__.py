"""Prints a table of measured figures beside their targets. Exits 1 when one is missed."""

import argparse
import asyncio
import logging
import os
import platform
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks import flood, idle, latency, scale, virtual
from benchmarks.figures import Figure
from humpgate.config.errors import JobError
from humpgate.service.logs import configure_logs
from humpgate.service.runner import run_until_signalled, until_first

PARTS = {
    part.__name__: part
    for part in (
        latency.mqtt,
        latency.modbus,
        scale.scale,
        scale.saturation,
        flood.flood,
        idle.idle,
        virtual.virtual,
    )
}


def hardware() -> str:
    details = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    return (
        f"{named[1] if named else platform.machine()}, {os.cpu_count()} logical cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB; {platform.system()}, "
        f"Python {platform.python_version()}; {psutil.cpu_percent(1):.0f} % busy before the run."
    )


async def measure(names: list[str], scratch: Path, verdicts: list[bool | None]) -> None:
    print(hardware(), "", "| figure | measured | target | |", "|---|---|---|---|", sep="\n", flush=True)
    began = time.monotonic()
    for name in names:
        psutil.cpu_times_percent()
        async for figure in PARTS[name](scratch / name):
            verdicts.append(figure.met)
            print(figure.row(), flush=True)
        if stolen := psutil.cpu_times_percent().steal:
            print(Figure(f"CPU time that the host withheld during `{name}`", f"{stolen:.0f} %").row())
    met, missed = verdicts.count(True), verdicts.count(False)
    print(f"\n{met} of {met + missed} targets met. The run took {time.monotonic() - began:.0f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Any of: {', '.join(PARTS)}. Default: all.")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="Keep logs and journals in this new folder.")
    options = parser.parse_args()
    if unknown := [name for name in options.parts if name not in PARTS]:
        parser.error(f"there is no part '{unknown[0]}'; choose from: {', '.join(PARTS)}")
    if options.keep and options.keep.exists():
        parser.error(f"{options.keep} exists; name a new folder")
    names = list(dict.fromkeys(options.parts or PARTS))
    os.environ["PATH"] += os.pathsep + "/usr/sbin"
    if names != ["virtual"] and not shutil.which("mosquitto"):
        parser.error("Mosquitto is not installed, and the embedded broker is too slow to measure with")
    configure_logs(logging.ERROR)
    verdicts: list[bool | None] = []

    async def run(stop: asyncio.Event) -> bool:
        with tempfile.TemporaryDirectory(prefix="humpgate-bench-") as scratch:
            await until_first(
                stop.wait(), measure(names, (options.keep or Path(scratch)).absolute(), verdicts)
            )
        return stop.is_set()

    try:
        interrupted = run_until_signalled(run)
    except JobError as error:
        sys.exit(str(error))
    sys.exit(interrupted or False in verdicts)


if __name__ == "__main__":
    main()
