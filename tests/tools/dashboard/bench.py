"""A dashboard on a real broker, with the test in the gateway's place."""

import asyncio
import json
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import asdict

from humpgate.control.alarms import ALARMS
from humpgate.drivers.mqtt.link import MqttLink
from humpgate.service.broker.topics import site_root
from humpgate.service.runner import cancel_all
from humpgate.simulators.wire.broker import Broker
from humpgate.tools.dashboard.server import Dashboard
from tests.support import eventually

TIME = "2026-03-01T06:00:00Z"
PASSWORD = "пароль 1"
OPERATORS = {"operators.night.password": {"env": "HUMPGATE_TEST_PASSWORD"}}
SHORT_LIST = "cut,track,wagon_type,mass_t\n1,3,tank,80\n2,12,gondola,24\n"
SPREAD = {"count": 1, "p50_ms": 0.2, "p99_ms": 1.0, "max_ms": 2.0}


def payload(**fields):
    return {"time": TIME, "gateway": "a"} | fields


def metrics():
    spreads = dict.fromkeys(("latency", "loop_lag", "sensor_age"), SPREAD)
    return "metrics", payload(
        state="online", role="commanding", uptime_s=9, load=0.1, tasks=9, counters={}, **spreads
    )


def status(state="online", **fields):
    return "status", payload(state=state, role="commanding", version="1", **fields)


def state(position="tippler", **changes):
    usual = payload(
        position=position, mode="automatic", permit=True, stages=[0, 0], cut=None, target_mps=None
    )
    return f"positions/{position}/state", usual | {
        "ds2_fresh": True,
        "radar_fresh": None,
        "queued": 0,
    } | changes


def trace(position="tippler", **changes):
    usual = payload(
        position=position, cut="c1", x_m=5, speed_mps=4, target_mps=2, length_m=10.5, stages=[2, 1]
    )
    return f"positions/{position}/trace", usual | changes


def result(position="tippler", **changes):
    usual = payload(position=position, cut="c1", controller="predictive", outcome="exited", commanded=True)
    usual |= {"target_mps": 2, "entry_mps": 5, "exit_mps": 2.1, "error_mps": 0.1, "mass_t": 22}
    usual |= {"entered_at": TIME, "exited_at": TIME, "announced": True, "wagons": ["gondola"]}
    usual |= {"top_stages": [2, 1], "stage_changes": 4, "force_ratios": [1, None]}
    usual |= {"resistance_n_per_kn": 1.5, "resistance_sigma_n_per_kn": 0.2}
    return f"positions/{position}/result", usual | changes


def alarm(subject="tippler", **changes):
    usual = payload(id=f"{subject}.catch-up", kind="catch-up", subject=subject, detail="", active=True)
    usual |= {
        "acknowledged": False,
        "cause": "Too close.",
        "consequence": "No permit.",
        "remedy": "Slow down.",
    }
    return f"alarms/{usual['id']}", usual | changes


def known_alarm(alarm_id, **changes):
    subject, _, kind = alarm_id.rpartition(".")
    return f"alarms/{alarm_id}", alarm(subject, id=alarm_id, kind=kind, **asdict(ALARMS[kind]))[1] | changes


def hump(**changes):
    usual = payload(train="t1", state="humping", reason="", wanted_mps=2, speed_mps=2, free_lengths_m={})
    return "hump/state", usual | {"headwind_mps": 0, "temperature_c": 15} | changes


class Bench:
    def __init__(self, site, broker, drills):
        self.site, self.broker = site.model_copy(update={"mqtt": broker.settings}), broker
        self.dashboard = Dashboard(self.site, drills)
        self.link = MqttLink(broker.settings, "test")
        self.link.subscribe(site_root(site.site) + "cmd/#", self._obey, qos=1)
        self.picture = self.dashboard.picture
        self.commands, self.refusal, self.answers = [], None, True
        self.gateway, self.beating = "a", True

    def _obey(self, message):
        root, command = site_root(self.site.site), json.loads(message.payload)
        self.commands.append(command | {"path": message.topic.removeprefix(root)})
        if self.answers:
            reply = payload(id=command["id"], ok=not self.refusal, error=self.refusal)
            self.link.publish(root + "replies", json.dumps(reply), qos=1)

    async def say(self, *messages, retain=False):
        for path, fields in messages:
            assert await self.link.deliver(
                site_root(self.site.site) + path, json.dumps(fields) if fields else "", retain
            )

    async def linked(self):
        await eventually(lambda: self.link.up and all(link.up for link in self.dashboard.links))

    async def beat(self):
        path, fields = metrics()
        while True:
            if self.beating:
                self.link.publish(
                    site_root(self.site.site) + path, json.dumps(fields | {"gateway": self.gateway})
                )
            await asyncio.sleep(0.2)


@asynccontextmanager
async def running_bench(site, drills=None):
    async with AsyncExitStack() as stack:
        bench = Bench(site, await stack.enter_async_context(Broker()), drills)
        bench.address = await stack.enter_async_context(bench.dashboard.serve("127.0.0.1", 0))
        jobs = (bench.dashboard.run(), bench.link.run(), bench.beat())
        stack.push_async_callback(cancel_all, [asyncio.create_task(job) for job in jobs])
        await bench.linked()
        yield bench
