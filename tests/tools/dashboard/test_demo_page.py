"""The page in Chromium against one running demo. The last test ends that demo."""

import asyncio
import re
import sys
from contextlib import contextmanager, suppress
from itertools import pairwise
from types import SimpleNamespace

import psutil
import pytest
import pytest_asyncio
from playwright.async_api import expect

from humpgate.config.loader import load_site
from humpgate.service.broker.commands import AnnounceCut
from humpgate.service.runner import cancel_all
from humpgate.simulators.wire.dispatcher import Dispatcher
from tests.service.harness import exit_code
from tests.support import eventually, humpgate
from tests.tools.dashboard.browser import MARKUP, chromium, log_in, needs_chromium, opened

pytestmark = [needs_chromium, pytest.mark.asyncio(loop_scope="module")]


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def demo(tmp_path_factory):
    directory = tmp_path_factory.mktemp("demo")
    command = (sys.executable, "-m", "humpgate", "demo", "--keep", directory)
    process = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)
    try:
        async with chromium() as browser:
            said = await asyncio.wait_for(process.stdout.readuntil(b"Watch"), 60)
            address = re.search(r"http://127\.0\.0\.1:\d+/", said.decode())[0]
            async with opened(browser, address) as page:
                await expect(page.locator("#summary")).to_contain_text("online")
                family = psutil.Process(process.pid).children(recursive=True)
                yield SimpleNamespace(page=page, process=process, family=family, directory=directory)
    finally:
        with suppress(ProcessLookupError):
            process.terminate()
        await exit_code(process)


def child(demo, command):
    return next(process for process in demo.family if command in process.cmdline())


@contextmanager
def frozen(process):
    process.suspend()
    try:
        yield
    finally:
        process.resume()


async def test_a_cut_appears_and_moves(demo):
    cut = demo.page.locator('[data-position="tippler"] .cut rect').first
    await expect(cut).to_be_attached()
    places = []
    async with asyncio.timeout(60):
        while len(places) < 4 or not all(a < b for a, b in pairwise(places[-4:])):
            places.append(float((await cut.get_attribute("x")).rstrip("%")))
            await asyncio.sleep(0.3)
    await expect(demo.page.locator("#curve")).to_contain_text(re.compile(r"target \d\.\d\d m/s"))
    await expect(demo.page.locator("#curve .band").first).to_be_attached()


async def test_markup_in_a_cuts_id_is_displayed_as_text(demo):
    site = load_site(demo.directory / "site.toml")
    dispatcher = Dispatcher(site)
    task = asyncio.create_task(dispatcher.run())
    try:
        await eventually(lambda: dispatcher.link.up)
        wagons = (site.positions["tippler"].default_wagon,)
        assert (await dispatcher.send(AnnounceCut(id=MARKUP, wagons=wagons, targets_mps={"tippler": 3}))).ok
    finally:
        await cancel_all([task])
    await expect(demo.page.locator('[data-position="tippler"]')).to_contain_text(MARKUP)
    await expect(demo.page.locator("#results")).to_contain_text("tippler")
    await expect(demo.page.locator("#learned")).to_contain_text("sensor 1 reads")
    await expect(demo.page.locator('[data-position="master"] .weigher')).to_be_attached()
    assert await demo.page.locator("img").count() == 0


async def test_an_alarm_shows_with_its_remedy_and_clears(demo):
    alarm = demo.page.locator(".alarm", has_text="radar-lost")
    with frozen(child(demo, "simulate")):
        await expect(alarm).to_contain_text("Check the radar")
        await expect(demo.page.locator('[data-position="master"]')).to_contain_text("NO PERMIT")
        await expect(demo.page.locator("#health")).to_contain_text("silent")
    await expect(alarm).to_have_count(0)


async def test_a_newcomer_injects_a_fault_and_shelving_its_alarm_restores_no_permit(demo):
    page, site_file = demo.page, demo.directory / "site.toml"
    await log_in(page, "demo", (demo.directory / "demo.password").read_text().strip())
    await expect(page.get_by_role("button", name="Inject a fault")).to_be_visible()
    # Not by that button: on a busy machine the page goes stale, and then rightly refuses.
    done = await asyncio.to_thread(humpgate, "inject", site_file, "retarder-fault", "--seconds", 600)
    assert done.returncode == 0, done.stderr
    await expect(page.locator("#verdict")).to_contain_text("Repair the retarder")
    done = await asyncio.to_thread(humpgate, "shelve", site_file, "tippler.retarder-fault", "--minutes", 5)
    assert done.returncode == 0, done.stderr
    await expect(page.locator(".alarm.shelved")).to_contain_text("tippler.retarder-fault")
    await expect(page.locator("#verdict")).to_contain_text("Repair the retarder")


async def test_a_frozen_gateway_shows_stale_until_it_runs_again(demo):
    with frozen(child(demo, "run")):
        await expect(demo.page.locator("#stale")).to_contain_text(
            re.compile("STALE The gateway is (silent|offline)")
        )
    await expect(demo.page.locator("#stale")).to_be_hidden()


async def test_killing_the_gateway_shows_stale_and_the_demo_leaves_no_dashboard_behind(demo):
    dashboard = child(demo, "dashboard")
    child(demo, "run").kill()
    await expect(demo.page.locator("#stale")).to_be_visible()
    await expect(demo.page.locator("#summary")).not_to_contain_text("online")
    assert await exit_code(demo.process) == 1
    assert not dashboard.is_running()
