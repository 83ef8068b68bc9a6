"""A program written against the release keeps working. Adding passes; removing or renaming fails."""

import asyncio
import json
from pathlib import Path
from random import Random
from typing import get_args

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families

from humpgate.config.position import ControllerName
from humpgate.control.controllers import CONTROLLERS, Controller
from humpgate.control.decisions import CutResult
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.dynamics import Motion
from humpgate.simulators.plant.traffic import draw_arrival
from humpgate.simulators.virtual import VirtualYard
from humpgate.simulators.wire.ports import free_port
from humpgate.tools.dashboard.server import Dashboard
from humpgate.tools.schemas import schema_files
from tests.release.surface import surface
from tests.service.harness import SITE_TEXT, running_yard
from tests.support import ore_yard

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text("utf-8"))
METRICS = {
    "humpgate_state": {"state"},
    "humpgate_link_up": {"link"},
    "humpgate_alarm_active": {"alarm"},
    "humpgate_permit": {"position"},
    "humpgate_cuts": {"position", "outcome"},
    "humpgate_last_exit_error_mps": {"position"},
    "humpgate_latency_seconds": {"statistic"},
    "humpgate_loop_lag_seconds": {"statistic"},
    "humpgate_sensor_age_seconds": {"statistic"},
    "humpgate_load_ratio": set(),
    "humpgate_events": {"counter"},
}


def test_commands_topics_site_keys_and_python_names_are_only_added_to():
    present = surface(map(json.loads, schema_files().values()))
    broken = [f"{name} is gone" for name in RELEASED.keys() - present.keys()]
    for name in RELEASED.keys() & present.keys():
        then, now = RELEASED[name], present[name]
        broken += [f"{name} lost {each}" for each in then["has"] if each not in now["has"]]
        broken += [f"{name} now needs {each}" for each in now["needs"] if each not in then["needs"]]
    assert not broken, "\n".join(sorted(broken))


async def fetch(url):
    async with asyncio.timeout(60):
        while True:
            try:
                async with aiohttp.request("GET", url) as response:
                    return response.status, await response.text()
            except aiohttp.ClientConnectionError:
                await asyncio.sleep(0.1)


async def test_the_gateway_keeps_its_routes_and_metrics(tmp_path):
    port = free_port()
    async with running_yard(tmp_path, f"{SITE_TEXT}\n[monitoring]\nport = {port}\n") as yard:
        await yard.gateway()
        _, health = await fetch(f"http://127.0.0.1:{port}/health")
        _, metrics = await fetch(f"http://127.0.0.1:{port}/metrics")
    assert json.loads(health).keys() >= {"state", "role", "down", "alarms"}
    families = {family.name: family.samples for family in text_string_to_metric_families(metrics)}
    assert families.keys() >= METRICS.keys()
    for name, labels in METRICS.items():
        assert all(sample.labels.keys() >= labels for sample in families[name]), name


@pytest.mark.parametrize(
    ("route", "content"), [("", "<html"), ("site", '"positions"'), ("changes?since=0", '"revision"')]
)
async def test_the_dashboard_keeps_its_routes(route, content):
    async with Dashboard(ore_yard()).serve("127.0.0.1", 0) as address:
        status, text = await fetch(address + route)
    assert status == 200 and content in text


def test_a_controller_written_for_the_release_brakes_cuts(monkeypatch):
    prepared, learned = [], []

    class OnOff(Controller):
        watches_each_sample = True

        def __init__(self, cut: Cut) -> None:
            super().__init__(cut)
            self.tops = tuple(retarder.top_stage for retarder in self.layout.retarders)

        @classmethod
        def prepare(cls, context) -> None:
            prepared.append((context.config.default_target_mps, len(context.layout.retarders)))

        def decide(self, motion: Motion) -> tuple[tuple[int, ...], float]:
            cut = self.cut
            assert cut.id == "c1" and cut.consist.mass_t > 0
            braking = motion.v + 0.5 * motion.a > cut.target_mps and motion.x < cut.exit_m
            return tuple(top * braking for top in self.tops), motion.t + 0.05

        def learn(self, result: CutResult) -> None:
            learned.append(result)

    assert set(get_args(ControllerName)) == set(CONTROLLERS)
    monkeypatch.setitem(CONTROLLERS, "on-off", OnOff)
    site = ore_yard()
    master = site.positions["master"].model_copy(update={"controller": "on-off"})
    site = site.model_copy(update={"positions": site.positions | {"master": master}})
    yard = VirtualYard(site, seed=1)
    arrival = draw_arrival(site, "master", "c1", yard.plant.conditions.scatter, Random(1))
    passage = yard.brake(arrival)
    assert prepared == [(4.0, 2)]
    assert [(result.cut, result.controller) for result in learned] == [("c1", "on-off")]
    assert passage.exit_mps < passage.entry_mps - 0.5 and not passage.stalled
