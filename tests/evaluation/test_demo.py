import asyncio
import json
import sys
from functools import partial
from pathlib import Path

import jsonschema
import psutil
import pytest

from humpgate.config.loader import load_site
from humpgate.service.broker.topics import find_topic
from humpgate.service.runner import cancel_all
from tests.service.harness import ROOT, Listener, exit_code, kill
from tests.support import eventually

SCHEMAS = Path(__file__).parents[2] / "docs" / "schemas"


@pytest.fixture
async def demo(tmp_path):
    """The demo's process and its descendants, once it has started them all."""
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "humpgate", "demo", "--cuts", "2", "--json", "--keep", tmp_path),
        stdout=asyncio.subprocess.PIPE,
    )
    try:
        descendants = partial(psutil.Process(process.pid).children, recursive=True)
        await eventually(lambda: (tmp_path / "run.log").exists(), 60)
        await eventually(lambda: any("run" in each.cmdline() for each in descendants()))
        yield process, descendants()
    finally:
        await kill(process)


def alive(processes):
    def runs(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if runs(process)]


async def test_the_demo_brakes_cuts_at_both_positions_and_its_traffic_fits_the_schemas(demo, tmp_path):
    process, descendants = demo
    heard = Listener(load_site(tmp_path / "site.toml").mqtt)
    listening = asyncio.create_task(heard.link.run())
    output = await asyncio.wait_for(process.stdout.read(), 120)
    await cancel_all([listening])
    assert await exit_code(process) == 0
    assert not alive(descendants)

    results = [json.loads(line) for line in output.splitlines()]
    assert sorted(result["position"] for result in results) == ["master", "tippler"]
    for result in results:
        assert result["true_exit_mps"] == pytest.approx(result["target_mps"], abs=0.6)

    seen = set()
    for message in heard.messages:
        name = find_topic(message.topic.removeprefix(ROOT)).name
        if message.payload:
            schema = json.loads((SCHEMAS / f"{name}.json").read_text(encoding="utf-8"))
            jsonschema.Draft202012Validator(schema).validate(json.loads(message.payload))
            seen.add(name)
    positions = {"positions-state", "positions-trace", "positions-result"}
    assert seen >= {"status", "metrics", "replies", "cmd-cut", *positions}


async def test_killing_the_demo_leaves_no_process_behind(demo):
    process, descendants = demo
    assert len(descendants) >= 3
    await kill(process)
    await eventually(lambda: not alive(descendants))
