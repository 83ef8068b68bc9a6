"""The edge node's life: births, data by exception, deaths, and its primary host."""

import asyncio
import time
from contextlib import suppress

import structlog
from pydantic import BaseModel, StrictBool, ValidationError

from humpgate.config.site import Site
from humpgate.drivers.mqtt.link import Message, MqttLink, Will
from humpgate.service.runner import cancel_all, run_until_signalled, until_first
from humpgate.tools.operating.picture import SILENT_AFTER_S, Picture
from humpgate.tools.sparkplug.birth_witness import BirthWitness
from humpgate.tools.sparkplug.encoding import REBIRTH, Metric, Type, asks_for_rebirth, encode
from humpgate.tools.sparkplug.metrics import Metrics, device_metrics, node_metrics
from humpgate.tools.sparkplug.session_number import WRAP, SessionNumber

NAMESPACE = "spBv1.0"
LOOK_EVERY_S = 0.1
MAX_HEARD_BYTES = 64 * 1024

log = structlog.get_logger()


class _HostState(BaseModel):
    online: StrictBool
    timestamp: int


class EdgeNode:
    def __init__(self, site: Site) -> None:
        self._names, self._node = site.sparkplug, site.sparkplug.node or site.site
        self._picture = Picture(site)
        self._seq = 0
        self._told: dict[str, Metrics] = {}
        """What the host knows of each living device, and under "" of the node. Empty until a birth."""
        self._host: _HostState | None = None
        self._host_time: int | None = None
        """That of its newest state. It outlasts our connection, as an old retained state does."""
        self._host_left = asyncio.Event()
        self._news = False
        self._linked_at = 0.0
        # With one client id for good, the broker ends an old session, and sends its will, before our birth.
        identifier = f"sparkplug-{self._names.group}-{self._node}"
        settings = site.mqtt.with_login(site.mqtt.sparkplug_login)
        self.link = MqttLink(settings, "sparkplug", will=self._will, identifier=identifier)
        self._witness = BirthWitness(settings, self._topic("NBIRTH"))
        self._bd_seq = SessionNumber(site.journal.directory / f"{identifier}.json")
        self._picture.follow(self.link, traces=True)
        self._picture.listeners.append(self._on_news)
        self.link.on_change(self._on_link)
        self.link.subscribe(self._topic("NCMD"), self._on_command, qos=1)
        if self._names.primary_host:
            self.link.subscribe(f"{NAMESPACE}/STATE/{self._names.primary_host}", self._on_host, qos=1)

    async def run(self, stop: asyncio.Event) -> None:
        checks = [asyncio.create_task(job) for job in (self._witness.run(), self._look_for_host())]
        try:
            while not stop.is_set():
                self._host_left.clear()
                await until_first(self.link.run(), self._live(stop))
        finally:
            await cancel_all(checks)

    async def _look_for_host(self) -> None:
        """Its state is retained, so it comes at once unless the broker keeps it from us."""
        while self._names.primary_host and self._host_time is None:
            await asyncio.sleep(SILENT_AFTER_S)
            if (
                self.link.up
                and self._host_time is None
                and time.monotonic() > self._linked_at + SILENT_AFTER_S
            ):
                log.warning(
                    "no state of the primary host has come, so the node is not born",
                    host=self._names.primary_host,
                    fix="start the host, or set mqtt.sparkplug_login to a user that may read its state",
                )
                return

    async def _live(self, stop: asyncio.Event) -> None:
        await until_first(stop.wait(), self._host_left.wait(), self._report_for_ever())
        # A broker drops the will of a client that leaves in order.
        self._told.clear()
        death = self._will()
        await self.link.deliver(death.topic, death.payload)

    async def _report_for_ever(self) -> None:
        was_stale = None
        while True:
            await asyncio.sleep(LOOK_EVERY_S)
            stale = self._picture.staleness()
            host_listens = not self._names.primary_host or (self._host is not None and self._host.online)
            # A birth waits a moment for the gateway, so that it does not begin with a false alarm.
            witnessed = self._witness.link.up or self._witness.done
            looked = (witnessed and not stale) or time.monotonic() - self._linked_at > SILENT_AFTER_S
            if not self._told and self.link.up and host_listens and looked:
                self._be_born()
            elif self._told and (self._news or stale != was_stale):
                self._report("", node_metrics(self._picture))
                self._report_devices()
            self._news, was_stale = False, stale

    def _be_born(self) -> None:
        self._witness.note_birth(self._bd_seq.value)
        self._seq, self._told = 0, {"": node_metrics(self._picture)}
        self._send("NBIRTH", "", self._session() | {REBIRTH: Metric(Type.BOOLEAN, False)} | self._told[""])
        self._report_devices()

    def _report_devices(self) -> None:
        for name in self._picture.site.positions:
            self._report(name, device_metrics(self._picture, name))

    def _report(self, device: str, metrics: Metrics | None) -> None:
        if not self._told:
            return
        told = self._told.get(device)
        if metrics is None:
            if self._told.pop(device, None):
                self._send("DDEATH", device, {})
            return
        self._told[device] = metrics
        if told is None:
            self._send("DBIRTH", device, metrics)
        elif changed := {name: metric for name, metric in metrics.items() if metric != told[name]}:
            self._send("DDATA" if device else "NDATA", device, changed)

    def _send(self, kind: str, device: str, metrics: Metrics) -> None:
        payload = encode(metrics, _now_ms(), self._seq, birth=kind.endswith("BIRTH"))
        self._seq = (self._seq + 1) % WRAP
        if not self.link.publish(self._topic(kind, device), payload):
            self._told.clear()  # After a lost change, only a new birth puts the host right.

    def _topic(self, kind: str, device: str = "") -> str:
        return f"{NAMESPACE}/{self._names.group}/{kind}/{self._node}/{device}".removesuffix("/")

    def _session(self) -> Metrics:
        return {"bdSeq": Metric(Type.INT64, self._bd_seq.value)}

    def _will(self) -> Will:
        return Will(self._topic("NDEATH"), encode(self._session(), _now_ms(), None), retain=False)

    def _on_link(self, up: bool) -> None:
        self._told.clear()
        if up:
            self._linked_at = time.monotonic()
            self._bd_seq.save()
        else:
            self._bd_seq.advance()
            self._host = None

    def _on_news(self, path: str, payload: BaseModel | None) -> None:
        """A position's changes go out at once, so that none is lost between two looks."""
        self._news = True
        if name := getattr(payload, "position", None):
            self._report(name, device_metrics(self._picture, name))

    def _on_command(self, message: Message) -> None:
        if (
            not message.retained
            and len(message.payload) <= MAX_HEARD_BYTES
            and asks_for_rebirth(message.payload)
        ):
            self._told.clear()

    def _on_host(self, message: Message) -> None:
        with suppress(ValidationError):
            before, state = self._host, _HostState.model_validate_json(message.payload[:MAX_HEARD_BYTES])
            was_online = before is not None and before.online
            if self._host_time is not None and state.timestamp < self._host_time:
                log.warning(
                    "a state of the primary host is older than its last, and is ignored", online=state.online
                )
                return
            if state == before:
                return
            log.info("primary host online" if state.online else "primary host offline")
            self._host, self._host_time = state, state.timestamp
            self._told.clear()
            if was_online and not state.online:
                self._host_left.set()


def _now_ms() -> int:
    return time.time_ns() // 1_000_000


def run_edge_node(site: Site) -> None:
    run_until_signalled(lambda stop: EdgeNode(site).run(stop))
