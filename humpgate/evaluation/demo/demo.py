"""Starts the demo's processes, shows what they do, and stops them again."""

import asyncio
import itertools
import json
import logging
import os
import re
import secrets
import shlex
import tempfile
from collections.abc import Callable
from contextlib import AsyncExitStack, ExitStack, suppress
from functools import partial
from pathlib import Path

from humpgate.config.errors import JobError
from humpgate.config.loader import load_site, read_site_text
from humpgate.config.starter import copy_template
from humpgate.evaluation.demo.children import Child, child
from humpgate.evaluation.demo.view import View
from humpgate.evaluation.demo.watcher import Watcher
from humpgate.service.logs import configure_logs
from humpgate.service.payloads import Result
from humpgate.service.runner import run_until_signalled, until_first
from humpgate.simulators.wire.broker import Broker
from humpgate.simulators.wire.ports import LOOPBACK, free_ports
from humpgate.simulators.wire.rows import Truth

LONGEST_WAIT_S = 180.0

_PASSWORD_FILE = "demo.password"
_OPERATOR = f"""
[operators.demo]  # may log in to the dashboard
password = {{ file = "{_PASSWORD_FILE}" }}
"""
_PUBLISHED_CONTROLLER = re.compile(r'(controller = )"[\w-]+"  # recommended: ("\w+")')
_ADDRESS = re.compile(re.escape(LOOPBACK) + r":\d+")


def run_demo(
    template: str, *, cuts: int | None, seed: int, keep: Path | None, plant: str, as_json: bool
) -> None:
    configure_logs(logging.ERROR)

    async def main(stop: asyncio.Event) -> None:
        with ExitStack() as stack:
            directory = keep or Path(
                stack.enter_context(tempfile.TemporaryDirectory(prefix="humpgate-demo-"))
            )
            copy_template(template, directory)
            site_file = directory / "site.toml"
            recommended = _PUBLISHED_CONTROLLER.sub(r"\1\2", read_site_text(site_file))
            site_file.write_text(on_free_ports(recommended) + _OPERATOR, encoding="utf-8")
            _make_password(directory / _PASSWORD_FILE)
            await _show(site_file, stop, cuts, [f"--seed={seed}", f"--plant={plant}"], as_json)

    run_until_signalled(main)


def _make_password(path: Path) -> None:
    """One that is there already is kept."""
    with suppress(FileExistsError), open(path, "x", opener=partial(os.open, mode=0o600)) as file:
        print(secrets.token_hex(6), file=file)


def on_free_ports(site_text: str) -> str:
    """The same site file, with each loopback address moved to a port that is free."""
    used = set(_ADDRESS.findall(site_text))
    ports = dict(zip(used, free_ports(len(used)), strict=True))
    return _ADDRESS.sub(lambda address: f"{LOOPBACK}:{ports[address[0]]}", site_text)


async def _show(
    site_file: Path, stop: asyncio.Event, cuts: int | None, options: list[str], as_json: bool
) -> None:
    site = load_site(site_file)
    watcher = Watcher(site)
    view = View(site, watcher)
    # They stop in reverse order: the gateway first, while its PLC and broker still answer.
    async with AsyncExitStack() as stack:
        start = stack.enter_async_context
        broker = await start(Broker(site.mqtt))
        simulators = await start(
            child(site_file.parent, "simulate", site_file, *options, "--json", "--drills")
        )

        async def run_gateway() -> None:
            # Any sooner, and the demo would open with an alarm.
            await simulators.logged("simulating")
            await (await start(child(site_file.parent, "run", site_file))).watch()

        jobs = [stop.wait(), watcher.link.run(), run_gateway(), _read_truths(simulators, watcher)]
        if as_json:
            await until_first(*jobs, _pass_results(watcher, cuts, _print_json))
            return
        dashboard = await start(child(site_file.parent, "dashboard", site_file, "--port=0", "--drills"))
        view.say(f"Simulated site {site.site}, braked by a real gateway over Modbus, MQTT and OPC UA.")
        view.say((await anext(dashboard.lines(), b"The dashboard did not start.")).decode().strip())
        password = site.operators["demo"].password.read()
        view.say(f"To act there and to inject faults, log in as demo with the password {password}")
        if site.hump is None:
            view.say("To load and end trains too: humpgate demo --site hump")
        else:
            view.say(f"A cut list to load: {site_file.with_name('cuts.csv')}")
        view.say(f"In another terminal: humpgate status {shlex.quote(str(site_file))}")
        view.say(f"Watch its topics: mosquitto_sub -h {LOOPBACK} -p {broker.port} -t 'humpgate/#' -v")
        view.say("'exit' is the gateway's estimate; 'error' is the true exit less the target.\n")
        await until_first(*jobs, dashboard.watch(), view.run(), _pass_results(watcher, cuts, view.add))
        view.sum_up()


async def _read_truths(simulators: Child, watcher: Watcher) -> None:
    async for line in simulators.lines():
        watcher.truths.append(Truth.model_validate_json(line))
    await simulators.watch()


async def _pass_results(
    watcher: Watcher, cuts: int | None, show: Callable[[Result, Truth | None], None]
) -> None:
    for _ in itertools.count() if cuts is None else range(cuts):
        try:
            async with asyncio.timeout(None if cuts is None else LONGEST_WAIT_S):
                result, truth = await watcher.next_result()
        except TimeoutError:
            alarms = ", ".join(alarm.id for alarm in watcher.alarms.values()) or "none"
            raise JobError(
                f"no cut came for {LONGEST_WAIT_S:.0f} s; the gateway is {watcher.state}, alarms: {alarms}"
            ) from None
        show(result, truth)


def _print_json(result: Result, truth: Truth | None) -> None:
    true_exit = {"true_exit_mps": None if truth is None else truth.exit_mps}
    print(json.dumps(result.model_dump(mode="json") | true_exit), flush=True)
