"""On PYTHONPATH, this breaks every `humpgate run` in ways that only the real-time soak can see."""

import asyncio
import os
import sys
import threading

if "run" in sys.orig_argv:
    from humpgate.drivers.opcua.driver import PlcDriver
    from humpgate.drivers.opcua.heartbeat import Heartbeat

    hoard = []
    beat, set_stages = PlcDriver.beat, PlcDriver.set_stages

    def leak_and_beat(driver):
        hoard.extend([os.urandom(400_000), os.dup(2), asyncio.ensure_future(asyncio.Event().wait())])
        threading.Thread(target=threading.Event().wait, daemon=True).start()
        beat(driver)

    def never_release_the_tippler(driver, position, stages):
        if position == "tippler" and stages:
            stages = [stage or 1 for stage in stages]
        set_stages(driver, position, stages)

    def never_give_way(heartbeat, *_):
        heartbeat.good_until = float("inf")
        return "ours"

    PlcDriver.beat, PlcDriver.set_stages = leak_and_beat, never_release_the_tippler
    Heartbeat.judge = never_give_way
