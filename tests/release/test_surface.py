"""A program written against the release keeps working. Adding passes; removing or renaming fails."""

import asyncio
import json
from random import Random
from typing import get_args

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families

from humpgate.config.loader import load_site
from humpgate.config.position import ControllerName
from humpgate.control.controllers import CONTROLLERS, Controller
from humpgate.control.decisions import CutResult
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.dynamics import Motion
from humpgate.simulators.plant.traffic import draw_arrival
from humpgate.simulators.virtual import VirtualYard
from humpgate.simulators.wire.ports import free_port
from humpgate.tools.dashboard.server import Dashboard
from humpgate.tools.operating.status import _document
from humpgate.tools.schemas import schema_files
from tests.release.surface import HERE, RELEASES, heard, surface
from tests.service.harness import SITE_TEXT, running_yard
from tests.support import ore_yard
from tests.tools.dashboard.bench import PASSWORD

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
    "humpgate_role": {"role"},
    "humpgate_standby_ready": set(),
    "humpgate_alarms": {"priority"},
}
CUT_ATTRIBUTES = ("context", "doubt_m", "entered", "estimator", "fusion", "grip", "is_vouched_for", "pulses")
ACTIONS = ("ack", "shelve", "hold", "resume", "weather", "track", "block", "start", "end")


@pytest.mark.parametrize("release", RELEASES)
def test_commands_topics_site_keys_and_python_names_are_only_added_to(release):
    released = json.loads((HERE / release / "surface.json").read_text("utf-8"))
    present = surface(map(json.loads, schema_files().values()))
    broken = [f"{name} is gone" for name in released.keys() - present.keys()]
    for name in released.keys() & present.keys():
        then, now = released[name], present[name]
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
    assert json.loads(health).keys() >= {"state", "role", "down", "alarms", "standby"}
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


async def test_the_dashboard_keeps_its_routes_for_operators(monkeypatch):
    monkeypatch.setenv("HUMPGATE_NIGHT_PASSWORD", PASSWORD)
    dashboard = Dashboard(load_site(HERE / "ce4f34c/hump/site.toml"))
    async with dashboard.serve("127.0.0.1", 0) as address, aiohttp.ClientSession() as http:
        async with http.post(address + "login", json={"name": "night", "password": PASSWORD}) as answer:
            login = {"Authorization": f"Bearer {(await answer.json())['token']}"}
        for route in (*(f"actions/{name}" for name in ACTIONS), "cut-list", "logout"):
            async with http.post(address + route, json={}, headers=login) as answer:
                assert answer.status not in (401, 404, 405, 500), route


def test_status_keeps_its_fields():
    released = json.loads((HERE / "ce4f34c/hump/status.json").read_text("utf-8"))
    present = _document(heard(load_site(HERE / "ce4f34c/hump/site.toml")))
    assert present.keys() >= released.keys()
    for part in ("may_hump", "hump"):
        assert present[part].keys() >= released[part].keys()
    for name, position in released["positions"].items():
        assert present["positions"][name].keys() >= position.keys()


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
            assert all(hasattr(cut, name) for name in CUT_ATTRIBUTES)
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
