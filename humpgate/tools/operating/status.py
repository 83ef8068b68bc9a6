"""A running site at a glance, as `humpgate status` prints it."""

import asyncio
import json
import logging
from collections.abc import Iterator
from dataclasses import asdict
from datetime import datetime
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.text import Text

from humpgate.config.errors import JobError
from humpgate.config.site import Site
from humpgate.drivers.mqtt.link import MqttLink
from humpgate.service.logs import configure_logs
from humpgate.service.payloads import Alarm
from humpgate.service.runner import run_until_signalled, until_first
from humpgate.tools.operating.alarm_groups import group_alarms, root_causes
from humpgate.tools.operating.picture import Picture
from humpgate.tools.operating.terminal import printable
from humpgate.tools.operating.verdict import Reason, Verdict, judge

WATCH_EVERY_S = 0.25
_MOST_NAMES = 6
_IF_STALE = "Go by the control desk. Check the gateway's service, then the broker and the network."


def show_status(site: Site, *, watch: bool, as_json: bool) -> None:
    """Without `watch`, raises JobError when the gateway is not heard."""
    configure_logs(logging.ERROR)
    picture = Picture(site)

    async def show() -> None:
        await picture.settled()
        if watch:
            await _watch(picture, as_json)
        stale = picture.staleness()
        print(_text(picture, as_json))
        if stale:
            raise JobError(printable(stale))

    async def main(stop: asyncio.Event) -> None:
        link = MqttLink(site.mqtt.with_login(site.mqtt.operator_login or site.mqtt.dashboard_login), "status")
        picture.follow(link)
        await until_first(stop.wait(), link.run(), show())

    run_until_signalled(main)


async def _watch(picture: Picture, as_json: bool) -> None:
    """Draws in place on a terminal. Elsewhere it prints each change."""
    console, last = Console(), ""
    with Live(console=console, auto_refresh=False, redirect_stdout=False, redirect_stderr=False) as live:
        in_place = console.is_terminal and not as_json
        if not in_place:
            live.stop()
        while True:
            if (text := _text(picture, as_json)) != last:
                last = text
                if in_place:
                    live.update(Text(text), refresh=True)
                else:
                    print(text if as_json else f"--- {datetime.now():%H:%M:%S}\n{text}", flush=True)
            await asyncio.sleep(WATCH_EVERY_S)


def _text(picture: Picture, as_json: bool) -> str:
    return json.dumps(_document(picture)) if as_json else "\n".join(map(printable, _lines(picture)))


def _verdict(picture: Picture) -> Verdict:
    stale = picture.staleness()
    return Verdict("unknown", "Not known", [Reason(stale, _IF_STALE)]) if stale else judge(picture)


def _document(picture: Picture) -> dict[str, Any]:
    """While stale, it has none of the last values."""
    site, status, stale, verdict = picture.site, picture.status, picture.staleness(), _verdict(picture)
    head = {"site": site.site, "state": "offline", "stale": stale, "may_hump": asdict(verdict)}
    if stale or status is None:
        return head | {"links": {}, "positions": {}, "alarms": []}
    roots = root_causes(site, picture.alarms.values())
    positions = {
        name: state.model_dump(mode="json")
        | {"reasons": [reason.why for reason in verdict.reasons if name in reason.positions]}
        for name in site.positions
        if (state := picture.position(name))
    }
    alarms = [
        alarm.model_dump(mode="json") | {"root_cause": roots[alarm.id]} for alarm in picture.alarms.values()
    ]
    hump = picture.hump and picture.hump.model_dump(mode="json")
    return head | status.model_dump(mode="json") | {"positions": positions, "hump": hump, "alarms": alarms}


def _lines(picture: Picture) -> Iterator[str]:
    site, status, verdict = picture.site, picture.status, _verdict(picture)
    yield f"{site.site}: {verdict.headline.upper()}"
    for reason in verdict.reasons:
        yield f"  {_some(reason.positions)}: {reason.why}" if reason.positions else f"  {reason.why}"
        yield f"    What to do: {reason.remedy}"
    if picture.staleness() or status is None:
        return
    yield ""
    yield f"Gateway  {status.state}, {status.role}, version {status.version}"
    yield f"Standby  {status.standby}"
    links = (f"{name} {'up' if it.up else f'DOWN ({it.detail})'}" for name, it in status.links.items())
    yield f"Links    {', '.join(links)}"
    if hump := picture.hump:
        train = f", train {hump.train}" if hump.train else ""
        if (plan := picture.plan) and plan.train == hump.train:
            train += f", {sum(cut.status == 'waiting' for cut in plan.cuts)} of {len(plan.cuts)} cuts to go"
        yield f"Hump     {hump.state}{train}, wanted speed {hump.wanted_mps:.2f} m/s"
        yield f"Weather  headwind {hump.headwind_mps:g} m/s, {hump.temperature_c:g} °C"
    yield ""
    yield from _positions(picture)
    yield ""
    yield from _alarms(picture)


def _positions(picture: Picture) -> Iterator[str]:
    width = max(map(len, ["Position", *picture.site.positions]))
    yield f"{'Position':{width}}  {'Mode':12}  Queued  {'Cut':12}  Permit"
    for name in picture.site.positions:
        if state := picture.position(name):
            permit = "yes" if state.permit else f"NO: {', '.join(state.held_by)}".removesuffix(": ")
            yield f"{name:{width}}  {state.mode:12}  {state.queued:6}  {state.cut or '-':12}  {permit}"


def _alarms(picture: Picture) -> Iterator[str]:
    yield "Alarms" if picture.alarms else "No active alarms."
    for group in group_alarms(picture.site, picture.alarms.values()):
        first = group.causes[0]
        yield f"  {group.priority.upper()}: {first.cause} {first.consequence}"
        yield from (f"    {_alarm(alarm)}" for alarm in group.causes)
        yield from (f"      effect: {_alarm(alarm)}" for alarm in group.effects)
        yield f"    What to do: {first.remedy}"
    for alarm in picture.alarms.values():
        if alarm.shelved_until:
            yield f"  shelved until {alarm.shelved_until.astimezone():%H:%M}: {_alarm(alarm)}"


def _alarm(alarm: Alarm) -> str:
    parts = (
        alarm.id,
        f"{alarm.time.astimezone():%H:%M:%S}",
        alarm.detail,
        alarm.acknowledged * "acknowledged",
    )
    return "  ".join(filter(None, parts))


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")
