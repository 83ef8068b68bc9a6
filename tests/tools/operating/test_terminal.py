"""The commands as a user types them, against a real broker with the test in the gateway's place."""

import asyncio
import json

import pytest
from typer.testing import CliRunner

from humpgate.cli import commands, main
from humpgate.config.errors import InputError, JobError
from humpgate.tools.operating import client, picture, status, terminal
from tests.control.hump.support import SITE, hump_site
from tests.tools.dashboard import bench as said
from tests.tools.dashboard.bench import SHORT_LIST, running_bench


@pytest.fixture
async def bench(tmp_path, monkeypatch):
    for module in (status, terminal):
        monkeypatch.setattr(module, "configure_logs", lambda level: None)
    # Signals belong to the main thread, which runs the bench.
    monkeypatch.setattr(status, "run_until_signalled", lambda job: asyncio.run(job(asyncio.Event())))
    async with running_bench(hump_site()) as bench:
        site_file = tmp_path / "site.toml"
        site_file.write_text(SITE.read_text("utf-8").replace("mqtt://127.0.0.1:1883", bench.broker.url))
        app = main._group(commands, "")

        async def run(command, *arguments):
            words = [command, str(site_file), *map(str, arguments)]
            return await asyncio.to_thread(CliRunner().invoke, app, words)

        bench.run = run
        await bench.say(said.status(), said.hump(), *map(said.state, bench.site.positions), retain=True)
        yield bench


async def test_each_command_reaches_its_topic_with_its_sender(bench):
    cut = {"wagons": [{"type": "tank", "mass_t": 22.5}], "targets_mps": {"upper": 3}}
    for line, fields in {
        "announce c1 --wagon tank:22,5 --target upper=3": {"path": "cmd/cut", "id": "c1"} | cut,
        "withdraw c1": {"path": "cmd/withdraw", "id": "c1"},
        "ack main.air-low": {"path": "cmd/ack", "alarm": "main.air-low"},
        "shelve main.air-low --minutes 5": {"path": "cmd/shelve", "minutes": 5},
        "hold --reason ice": {"path": "cmd/hold", "reason": "ice"},
        "resume": {"path": "cmd/resume"},
        "weather --temperature -12": {"path": "cmd/weather", "temperature_c": -12},
        "track 7 120": {"path": "cmd/track", "track": "7", "free_length_m": 120},
        "train --end": {"path": "cmd/train", "id": "t1", "cuts": []},
    }.items():
        done = await bench.run(*line.split(), "--by", "night shift")
        assert done.exit_code == 0 and "ok: " in done.stdout, line
        assert (fields | {"by": "night shift"}).items() <= bench.commands[-1].items()


async def test_a_refusal_and_silence_fail_and_bad_input_sends_nothing(bench, monkeypatch):
    for line in ("announce c --wagon tank --target upper=3", "track 7 nan", "weather", "train"):
        assert isinstance((await bench.run(*line.split())).exception, InputError), line
    assert not bench.commands
    bench.refusal = "no such \x1b[2J alarm"
    assert str((await bench.run("ack", "x")).exception) == "refused: no such ?[2J alarm"
    bench.answers = False
    monkeypatch.setattr(client, "REPLY_WITHIN_S", 0.1)
    failure = (await bench.run("hold")).exception
    assert isinstance(failure, JobError) and "no reply" in str(failure)


async def test_a_train_is_planned_with_the_gateways_free_lengths_before_it_is_sent(bench, tmp_path):
    (tmp_path / "t2.csv").write_text(SHORT_LIST)
    await bench.say(said.hump(free_lengths_m={"12": 5}), retain=True)
    done = await bench.run("train", tmp_path / "t2.csv", "--head", -42)
    assert "42 m before the crest" in done.stdout and bench.commands[-1]["head_m"] == -42
    assert "2 cuts" in done.stdout and "ok: train t2 is listed" in done.stdout
    assert "track 12 has no room" in done.stderr
    assert [cut["track"] for cut in bench.commands[-1]["cuts"]] == ["3", "12"]


async def test_status_gives_reasons_and_remedies_but_never_a_dead_gateways_last_values(bench, monkeypatch):
    held = said.state("upper", permit=False, held_by=["main.air-low"], queued=3)
    await bench.say(held, said.known_alarm("main.air-low"), said.status(standby="ready"), retain=True)
    text = (await bench.run("status")).stdout
    for words in ("DO NOT HUMP", "NO: main.air-low", "What to do: Check the compressors", "Standby  ready"):
        assert words in text
    upper = json.loads((await bench.run("status", "--json")).stdout.splitlines()[-1])["positions"]["upper"]
    assert upper["queued"] == 3 and "air supply" in upper["reasons"][0]

    bench.beating = False
    monkeypatch.setattr(picture, "PATIENCE_S", 0.3)
    done = await bench.run("status", "--json")
    document = json.loads(done.stdout.splitlines()[-1])
    assert isinstance(done.exception, JobError) and (document["state"], document["positions"]) == (
        "offline",
        {},
    )
