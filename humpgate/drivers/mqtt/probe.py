"""Tries the broker and listens to the sensors. It publishes nothing."""

import asyncio
import time
from collections import Counter, deque
from itertools import islice
from secrets import token_hex

from humpgate.config.checks.wiring import WiredUnit, units_on
from humpgate.config.errors import InputError
from humpgate.config.site import Site
from humpgate.drivers.findings import Finding, printable
from humpgate.drivers.mqtt.features import LOSSES, find_lacks
from humpgate.drivers.mqtt.link import Message, MqttLink
from humpgate.drivers.mqtt.refusals import BrokerTrouble
from humpgate.drivers.reconnect import describe
from humpgate.drivers.sensing.frames import Decoder, Frame, RadarFrame, StatusFrame
from humpgate.drivers.sensing.payloads import MessageReader, leaves, parse
from humpgate.drivers.sensing.source import STALE_S
from humpgate.drivers.sensing.survey import find_faults, find_problem, round_trips, show
from humpgate.drivers.sensing.values import BadData

LISTEN_S = 2.0
PINGS = 10
SHOWN_BYTES = 200
_MAIN_FIELDS = {"radar": ("speed", "km/h"), "ds2": ("interval", "ms"), "weigher": ("load", "kg")}


class _Listener:
    def __init__(self, unit: WiredUnit) -> None:
        self._unit = unit
        self._decoder = Decoder(unit.settings)
        self._reader = MessageReader(unit.settings)
        self._heard: deque[tuple[float, RadarFrame | StatusFrame]] = deque(maxlen=1000)
        self._last: dict[type, tuple[bytes, Frame]] = {}
        self._refused: dict[str, tuple[bytes, str]] = {}
        self._counts: Counter[str] = Counter()

    def take(self, message: Message) -> None:
        if message.retained:
            self._counts["retained"] += 1
            return
        try:
            for frame in map(self._decoder.message, self._reader.read(message.payload)):
                if isinstance(frame, RadarFrame | StatusFrame):
                    self._heard.append((time.monotonic(), frame))
                self._last[type(frame)] = (message.payload, frame)
        except BadData as error:
            self._counts[error.counter] += 1
            self._refused[error.counter] = (message.payload, str(error))

    def findings(self) -> list[Finding]:
        key, settings = self._unit.key, self._unit.settings
        found = [
            Finding(
                key,
                f"{_quote(raw)}\n  reads as: {show(frame)}",
                data={"payload": _quote(raw), "decoded": frame._asdict()},
            )
            for raw, frame in self._last.values()
        ]
        for counter, (raw, reason) in self._refused.items():
            text = f"{self._counts[counter]} messages were refused, as {reason}: {_quote(raw)}"
            found.append(Finding(key, text, _fix(self._unit.kind, counter, raw)))
        if self._counts["retained"]:
            fix = "make the unit publish without retain, and clear the topic with an empty retained message"
            found.append(Finding(key, "a retained message waits on its topic; the gateway refuses it", fix))
        if not self._heard and not self._refused:
            fix = "check topic, that the unit runs, and that the broker's access list lets us read it"
            found.append(Finding(key, f"no sign of life on {settings.topic} in {LISTEN_S:g} s", fix))
        elif self._heard:
            problem = find_problem(self._heard, self._decoder.clock_wrap_s)
            if problem := problem or find_faults(self._heard, settings, self._decoder.counter_wrap):
                found.append(Finding(key, *problem))
            if len(self._heard) < LISTEN_S / STALE_S - 1:
                text = f"only {len(self._heard)} signs of life in {LISTEN_S:g} s"
                found.append(
                    Finding(key, text, "make the unit publish at least twice a second, cut or no cut")
                )
        return found


def _fix(kind: str, counter: str, payload: bytes) -> str:
    if counter == "out_of_range":
        return "check the unit and scale of that value in fields"
    try:
        keys = [key for key, _ in islice(leaves(parse(payload)), 40)]
    except BadData:
        return "make the unit publish its own values alone, as JSON or as plain text"
    name, unit = _MAIN_FIELDS[kind]
    if keys == [""]:
        whole = f'fields.{name} = {{ unit = "{unit}" }}'
        return (
            f'give the true unit in fields: {whole} for a bare value, with key = "0" for the first of a row'
        )
    key = next((key for key in keys if name in key.lower()), "KEY")
    line = f'fields.{name} = {{ key = "{key}", unit = "{unit}" }}'
    return f"give its own keys and true units in fields, as in {line}; it has {', '.join(keys) or 'no keys'}"


def _quote(payload: bytes) -> str:
    return printable(payload[:SHOWN_BYTES].decode(errors="replace"))


async def probe_broker(site: Site) -> list[Finding]:
    try:
        link = MqttLink(site.mqtt, "probe")
    except InputError as error:
        return [Finding.from_line(problem, "mqtt") for problem in error.problems]
    listeners = {unit.settings.topic or "": _Listener(unit) for unit in units_on(site, None)}
    for topic, listener in listeners.items():
        link.subscribe(topic, listener.take)
    connected = asyncio.Event()
    link.on_change(lambda _: connected.set())
    connection = asyncio.create_task(link.connect_once())
    connection.add_done_callback(lambda _: connected.set())
    trips = []
    try:
        await connected.wait()
        for _ in range(PINGS):
            sent = time.monotonic()
            if await link.flush():
                trips.append(time.monotonic() - sent)
        await asyncio.wait([connection], timeout=LISTEN_S if listeners else 0)
    finally:
        connection.cancel()
        await asyncio.wait([connection])
    failure = None if connection.cancelled() else connection.exception()
    if isinstance(failure, BrokerTrouble):
        return [Finding("mqtt", failure.cause, failure.fix)]
    if failure or not trips:
        return [Finding("mqtt", describe(failure or TimeoutError()), "see the broker's log for the cause")]
    text, figures = round_trips(trips)
    found = [Finding("mqtt", f"{site.mqtt.url} lets us in, {text}", data=figures)]
    root = f"humpgate/{site.site}"
    lacks = await find_lacks(
        link.access, f"humpgate-telemetry-{token_hex(4)}", f"{root}/status", f"{root}/cmd/#", ()
    )
    found += [Finding("mqtt", LOSSES[feature], data={"lacks": feature}) for feature in sorted(lacks or ())]
    return found + [finding for listener in listeners.values() for finding in listener.findings()]
