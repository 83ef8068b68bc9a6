"""The page in Chromium, on what the demo cannot be made to say."""

import asyncio
from contextlib import asynccontextmanager

import pytest
import pytest_asyncio
from playwright.async_api import expect

from humpgate.config.loader import TEMPLATES, load_site
from tests.control.hump.support import hump_site
from tests.support import eventually, ore_yard
from tests.tools.dashboard.bench import (
    OPERATORS,
    PASSWORD,
    SHORT_LIST,
    alarm,
    hump,
    known_alarm,
    payload,
    result,
    running_bench,
    state,
    status,
    trace,
)
from tests.tools.dashboard.browser import MARKUP, chromium, log_in, needs_chromium, opened

pytestmark = [needs_chromium, pytest.mark.asyncio(loop_scope="module")]


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    async with chromium() as browser:
        yield browser


@asynccontextmanager
async def watching(browser, site):
    async with running_bench(site) as bench, opened(browser, bench.address) as page:
        await bench.say(*map(state, site.positions))
        await expect(page.locator("#summary")).to_contain_text(f"{len(site.positions)} of")
        yield bench, page


async def test_each_way_of_losing_the_data_is_named(browser):
    async with watching(browser, ore_yard()) as (bench, page):
        stale = page.locator("#stale")
        await bench.say(status("offline"))
        await expect(stale).to_contain_text("The gateway is offline")
        await bench.say(status("offline", gateway="an earlier run"))
        await expect(stale).to_be_hidden()
        assert await page.locator("[data-action]").count() == 0, "it is read-only by default"
        await bench.broker.stop()
        await expect(page.locator("#verdict")).to_contain_text("Not known")
        await expect(stale).to_contain_text("No link to the broker")
        await expect(page.locator("#alarms")).to_have_text("Not known.")
        await bench.broker.start()
        await expect(stale).to_be_hidden()


async def test_a_page_that_gets_no_answer_is_stale_within_two_seconds(browser):
    async with watching(browser, ore_yard()) as (_, page):
        await page.clock.install(time=0)
        await page.reload()
        await expect(page.locator("#stale")).to_be_hidden()
        held = asyncio.Queue()
        await page.route("**/changes?*", held.put_nowait)
        request = await held.get()
        await page.clock.pause_at(await page.evaluate("Date.now()") / 1000 + 1.7)
        await page.clock.run_for(100)
        assert await page.locator("#stale").is_visible()
        await request.abort()


async def test_speeds_can_be_shown_in_kilometres_an_hour_and_no_text_becomes_markup(browser):
    async with watching(browser, ore_yard()) as (bench, page):
        texts = dict.fromkeys(("kind", "detail", "cause", "consequence", "remedy"), MARKUP)
        links = {"mqtt": {"up": False, "detail": MARKUP}}
        await bench.say(trace(cut=MARKUP), result(cut=MARKUP), alarm(**texts), status(links=links))
        for panel in ("results", "alarms", "health", "curve-note"):
            await expect(page.locator(f"#{panel}")).to_contain_text(MARKUP)
        assert await page.locator("img").count() == 0
        await expect(page.locator("#curve")).to_contain_text("target 2.00 m/s")
        await page.get_by_role("button", name="km/h").click()
        await page.reload()
        await expect(page.locator("#curve")).to_contain_text("target 7.2 km/h")
        await expect(page.locator("#errors-figures")).to_contain_text("+0.36 km/h")
        assert "m/s" not in await page.locator("main").inner_text()


async def test_eighty_positions_fit_on_one_screen_and_any_can_be_chosen(browser):
    site = ore_yard()
    site = site.model_copy(
        update={"positions": {f"yard-{n}": site.positions["master"] for n in range(1, 81)}}
    )
    async with watching(browser, site) as (bench, page):
        await bench.say(trace("yard-80", cut="far"), state("yard-7", permit=False))
        await expect(page.locator('[data-position="yard-7"]')).to_contain_text("NO PERMIT")
        await expect(page.locator('[data-position="yard-80"]')).to_be_in_viewport(ratio=1)
        await page.locator('[data-position="yard-80"]').click()
        await expect(page.locator("#curve-note")).to_contain_text("yard-80 · delta-v · cut far")


async def test_a_hump_shows_its_tracks_its_plan_and_its_locomotive(browser):
    async with watching(browser, load_site(TEMPLATES / "hump" / "site.toml")) as (bench, page):
        cut = {
            "track": "12",
            "wagons": 1,
            "mass_t": 60,
            "length_m": 14,
            "humping_mps": 2.4,
            "separation_s": 0,
        }
        cut |= {"targets_mps": {"upper": 5.1, "middle-b": 4.2, "yard-12": 2.3}, "limit": "s3", "behind": None}
        cut |= {"margin_s": -0.4, "free_length_m": 160, "resistance_n_per_kn": 1.3}
        cuts = [cut | {"cut": MARKUP, "status": "rolling"}, cut | {"cut": "2", "status": "waiting"}]
        speeds = {"wanted_mps": 0, "speed_mps": None}
        stopped = payload(
            train="t1", state="stopped", reason="no permit at upper", free_lengths_m={"12": 160}
        )
        locomotive = payload(mode="stopping", stop_reason="speed", set_point_mps=0, effort_kn=-90)
        await bench.say(
            ("hump/plan", payload(train="t1", cuts=cuts)),
            ("hump/state", stopped | speeds | {"headwind_mps": 0, "temperature_c": 15}),
            ("locomotive", locomotive | speeds | {"mass_t": 300, "wagons": 1}),
        )
        for words in ("stopping: no speed", "stopped: no permit at upper", "160 m free", "1 cut to go"):
            await expect(page.locator("#yard")).to_contain_text(words)
        for words in (MARKUP, "5.10 › 4.20 › 2.30", "▲ −0.4"):
            await expect(page.locator("#plan")).to_contain_text(words)
        await expect(page.locator(".station")).to_have_count(19)
        await expect(page.locator(".way.in-use")).to_have_count(len(bench.site.hump.tracks["12"].route))
        await page.locator('[data-position="yard-12"] .frame').click()
        await expect(page.locator("#curve-note")).to_contain_text("yard-12")


async def test_an_operator_works_a_train_and_its_alarms(browser, monkeypatch):
    monkeypatch.setenv("HUMPGATE_TEST_PASSWORD", PASSWORD)
    async with watching(browser, hump_site(OPERATORS)) as (bench, page):
        dialog = page.locator("dialog[open]")

        async def press(*names):
            for name in names:
                await page.get_by_role("button", name=name, exact=True).last.click()

        async def sent(**fields):
            await eventually(lambda: bench.commands)
            assert (fields | {"by": "night"}).items() <= bench.commands.pop().items() and not bench.commands
            await expect(dialog).to_have_count(0)

        async def choose_list():
            file = {"name": "t7.csv", "mimeType": "text/csv", "buffer": SHORT_LIST.encode()}
            await dialog.locator("[type=file]").set_input_files(file)
            await press("Show the plan")
            await expect(page.locator("dialog tbody tr")).to_have_count(2)
            await expect(dialog).to_contain_text("2 wagons")
            assert not bench.commands

        await expect(page.locator("#verdict")).to_contain_text("You may hump")
        await log_in(page, "night", PASSWORD)
        await bench.say(hump(train=None, state="idle"))
        await press("Load train")
        await choose_list()
        await press("Start humping")
        await sent(path="cmd/train", id="t7", head_m=bench.site.hump.start_m)

        await bench.say(hump(train="t6"))
        await press("Correct train")
        await choose_list()
        await press("Correct the train")
        await sent(path="cmd/train", id="t6")
        await press("Hold")
        await sent(path="cmd/hold")

        held = state("upper", permit=False, held_by=["main.air-low", "operator"])
        alarms = known_alarm("main.air-low"), known_alarm("upper.overspeed", acknowledged=True)
        await bench.say(hump(train="t6", state="stopped", held=f"held by {MARKUP}"), held, *alarms)
        for words in ("Do not hump", "Check the compressors", MARKUP):
            await expect(page.locator("#verdict")).to_contain_text(words)
        await expect(page.locator(".alarm.high .effects")).to_contain_text("overspeed")
        await press("Acknowledge")
        await expect(dialog).to_contain_text("may start it")
        await press("Acknowledge")
        await sent(path="cmd/ack", alarm="main.air-low")
        await press("Shelve")
        await dialog.get_by_label("Reason").fill("leak")
        await press("Shelve")
        await sent(path="cmd/shelve", alarm="main.air-low", minutes=60, reason="leak")

        await press("Weather")
        await dialog.get_by_label("Headwind").fill("-4.5")
        await press("Set")
        await sent(path="cmd/weather", headwind_mps=-4.5, temperature_c=15)
        await press("Free length")
        await dialog.get_by_label("Free length").fill("80")
        await press("Set")
        await sent(path="cmd/track", track="1", free_length_m=80)
        await press("Block track", "Set")
        await sent(path="cmd/block", track="1", blocked=True)
        await press("End train", "End the train")
        await sent(path="cmd/train", id="t6", cuts=[])

        await press("Resume")
        await bench.say(status("offline"))
        await expect(page.locator("#actions button").first).to_be_disabled()
        await press("Resume")
        await expect(dialog).to_contain_text("Nothing was sent")
        await bench.say(status())
        await expect(page.locator("#stale")).to_be_hidden()
        await press("Resume")
        await sent(path="cmd/resume")
