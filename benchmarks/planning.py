"""How long a plan takes, by the number of cuts, and how long one slice of it holds the control loop."""

import time
from itertools import pairwise
from random import Random

from benchmarks.figures import Spread
from humpgate.config.files.cutlist import hump_of
from humpgate.config.loader import TEMPLATES, load_site
from humpgate.control.hump.planning.rounds import Planning
from humpgate.control.hump.train import Train
from humpgate.simulators.hump.trains import draw_train


def measure(count: int) -> tuple[float, Spread]:
    """The CPU time of the whole plan, and of its slices."""
    site = load_site(TEMPLATES / "hump" / "site.toml")
    cuts = draw_train(site, Random(count), wagons=3 * count)[:count]
    began = time.process_time()
    train = Train(site)
    planning = Planning(hump_of(site), train, "live")
    train.relist("bench", cuts)
    planning.start_over()
    marks = [time.process_time()]
    while not planning.step(0, running=False):
        marks.append(time.process_time())
    return time.process_time() - began, Spread.of([end - start for start, end in pairwise(marks)])


def main() -> None:
    for count in (60, 150, 300, 600):
        seconds, slices = measure(count)
        print(f"{count} cuts: {seconds:.2f} s of CPU, {1000 * seconds / count:.1f} ms a cut; slices {slices}")


if __name__ == "__main__":
    main()
