"""How long a plan takes, by the number of cuts, and how long one slice of it holds the control loop."""

import os
import time
from random import Random

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from humpgate.config.cutlist import hump_of
from humpgate.config.loader import TEMPLATES, load_site
from humpgate.control.hump.planning import Planning
from humpgate.control.hump.train import Train
from humpgate.simulators.hump.trains import draw_train


def main() -> None:
    site = load_site(TEMPLATES / "hump" / "site.toml")
    print("cuts  CPU, s  per cut, ms  slice p50, ms  p99, ms")
    for count in (60, 150, 300, 600):
        cuts = draw_train(site, Random(count), wagons=3 * count)[:count]
        began = time.process_time()
        train = Train(site)
        planning = Planning(hump_of(site), train, "live")
        train.relist("bench", cuts)
        planning.start_over()
        marks = [time.process_time()]
        while not planning.step(0, running=False):
            marks.append(time.process_time())
        seconds = time.process_time() - began
        p50, p99 = 1000 * np.percentile(np.diff(marks), (50, 99))
        print(f"{count:4}  {seconds:6.2f}  {1000 * seconds / count:11.1f}  {p50:13.2f}  {p99:7.2f}")


if __name__ == "__main__":
    main()
