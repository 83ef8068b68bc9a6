"""What the server lets through, whatever a page may ask."""

import asyncio
import time
from functools import partial

import aiohttp
import pytest

from humpgate.config.errors import InputError
from humpgate.service.runner import cancel_all
from humpgate.simulators.wire import drills
from humpgate.simulators.wire.rig import Rig
from humpgate.tools.dashboard import logins
from humpgate.tools.dashboard.actions import Drills
from humpgate.tools.dashboard.server import Dashboard
from tests.control.hump.support import hump_site
from tests.support import eventually
from tests.tools.dashboard.bench import OPERATORS, PASSWORD, SHORT_LIST, hump, running_bench, status


@pytest.fixture
async def bench(monkeypatch):
    monkeypatch.setenv("HUMPGATE_TEST_PASSWORD", PASSWORD)
    site = hump_site(OPERATORS)
    offered = Drills(drills.drills_root(site), {}, partial(drills.drill_command, site))
    async with running_bench(site, offered) as bench, aiohttp.ClientSession() as http:

        async def post(path, form=None, headers=None, age_s=0, **body):
            seen = {"seen": time.monotonic() - age_s}
            headers = bench.login | (headers or {})
            async with http.post(
                bench.address + path, params=seen, json=form, headers=headers, **body
            ) as answer:
                return answer.status, await (answer.json() if answer.ok else answer.text())

        bench.post, bench.login = post, {}
        _, login = await post("login", {"name": "night", "password": PASSWORD})
        bench.login = {"Authorization": f"Bearer {login['token']}"}
        await bench.say(hump())
        await eventually(lambda: bench.picture.hump and not bench.picture.staleness())
        yield bench


async def test_only_a_login_from_the_page_itself_acts_and_under_its_own_name(bench):
    for code, headers in [
        (401, {"Authorization": "Bearer guessed"}),
        (403, {"Origin": "http://other.example"}),
        (403, {"Origin": "null"}),
        (403, {"Sec-Fetch-Site": "same-site"}),
        (415, {"Content-Type": "text/plain"}),
    ]:
        assert (await bench.post("actions/hold", {}, headers))[0] == code
    for action, form, code in [
        *[(name, {}, 404) for name in ("stage", "cut", "train")],
        ("track", {"track": "3", "free_length_m": "far"}, 400),
        ("end", {}, 400),
        ("end", {"train": "an earlier one"}, 409),
        ("hold", [], 400),
        ("hold", {"reason": "x" * 5000}, 413),
    ]:
        assert (await bench.post(f"actions/{action}", form))[0] == code
    assert not bench.commands
    assert (await bench.post("actions/hold", {"by": "someone else"}))[0] == 200
    assert [(each["path"], each["by"]) for each in bench.commands] == [("cmd/hold", "night")]
    await bench.post("logout", {})
    assert (await bench.post("actions/hold", {}))[0] == 401


async def test_guessing_passwords_is_stopped_but_not_those_who_are_logged_in(bench):
    for _ in range(logins.MAX_FAILURES):
        assert (await bench.post("login", {"name": "nobody", "password": ""}))[0] == 401
    assert (await bench.post("login", {"name": "night", "password": PASSWORD}))[0] == 429
    assert (await bench.post("actions/hold", {}))[0] == 200


async def test_nothing_is_sent_from_an_old_page_or_to_a_dead_gateway(bench):
    assert "out of date" in (await bench.post("actions/resume", {}, age_s=10))[1]
    await bench.say(status("offline"))
    await eventually(bench.picture.staleness)
    assert "offline" in (await bench.post("actions/resume", {}))[1]
    assert not bench.commands


async def test_a_train_starts_once_and_only_from_the_list_that_was_shown(bench):
    code, words = await bench.post("cut-list?file=../bad.csv", data=SHORT_LIST.replace("12", "99"))
    assert code == 400 and words.startswith("bad.csv") and "no track '99'" in words
    _, preview = await bench.post("cut-list?file=t1.csv", data=SHORT_LIST)
    assert preview["train"] != "t1", "the present train's name would make it a correction"
    assert (await bench.post("actions/start", {"ticket": "another"}))[0] == 409
    assert not bench.commands
    assert [(await bench.post("actions/start", {"ticket": preview["ticket"]}))[0] for _ in "12"] == [200, 409]
    assert [len(each["cuts"]) for each in bench.commands] == [2]


async def test_an_injected_fault_reaches_the_simulated_yard_and_ends_by_itself(bench):
    rig = Rig(bench.site)
    simulator, usual_mpa = drills.Drills(rig), rig.plant.air_mpa
    task = asyncio.create_task(simulator.run())
    try:
        await eventually(lambda: simulator.link.up)
        order = {"fault": "air-low", "position": "upper", "seconds": 1}
        assert (await bench.post("actions/inject", order | {"position": "uper"}))[0] == 400
        answer = asyncio.create_task(bench.post("actions/inject", order))
        await eventually(lambda: rig.plant.air_mpa < bench.site.safety.min_air_mpa)
        assert (await answer)[0] == 200 and not bench.commands
        await eventually(lambda: rig.plant.air_mpa == usual_mpa)
    finally:
        await cancel_all([task])


def test_a_missing_password_is_named_at_the_start():
    with pytest.raises(InputError, match=r"operators\.night\.password"):
        Dashboard(hump_site(OPERATORS))
