"""Prometheus metrics and a health check over HTTP. Imported only when `[monitoring]` has a port."""

import asyncio
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import get_args

import structlog
from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from humpgate.config.service import Monitoring
from humpgate.control.alarms import ALARMS, Priority
from humpgate.service.health import Health
from humpgate.service.payloads import GatewayState, Metrics, Role

RETRY_S = 1.0

log = structlog.get_logger()


class _Figures(Collector):
    def __init__(self, health: Health, metrics: Callable[[], Metrics]) -> None:
        self._health, self._metrics = health, metrics

    def collect(self) -> Iterator[Metric]:
        health, metrics = self._health, self._metrics()
        states = {state: state == health.state for state in get_args(GatewayState)}
        yield _gauge("state", "1 for the present state.", "state", states)
        yield _gauge("role", "1 for the present role.", "role", {r: r == health.role for r in get_args(Role)})
        yield GaugeMetricFamily(
            "humpgate_standby_ready", "1 while a standby could take over.", float(health.standby == "ready")
        )
        yield _gauge(
            "link_up", "1 while it works.", "link", {key: link.up for key, link in health.links.items()}
        )
        yield _gauge("alarm_active", "1 for each active alarm.", "alarm", dict.fromkeys(health.alarms, 1))
        shown = [
            ALARMS[alarm.kind].priority for alarm in health.alarms.values() if alarm.shelved_until is None
        ]
        priorities = {priority: shown.count(priority) for priority in get_args(Priority)}
        yield _gauge("alarms", "Active alarms that are not shelved.", "priority", priorities)
        permits = {name: state.permit for name, state in health.positions.items()}
        yield _gauge("permit", "1 while it may take another cut.", "position", permits)
        errors = {name: result.error_mps for name, result in health.last_results.items()}
        yield _gauge("last_exit_error_mps", "Exit speed less target, of the last cut.", "position", errors)
        yield GaugeMetricFamily("humpgate_load_ratio", "The control loop's share of one core.", metrics.load)
        for name in ("latency", "loop_lag", "sensor_age"):
            spread = getattr(metrics, name)
            seconds = {key: getattr(spread, f"{key}_ms") / 1000 for key in ("p50", "p99", "max")}
            yield _gauge(f"{name}_seconds", "As on the metrics topic.", "statistic", seconds)
        cuts = CounterMetricFamily("humpgate_cuts", "Cuts braked.", labels=["position", "outcome"])
        for labels, count in health.results.items():
            cuts.add_metric(labels, count)
        yield cuts
        counts = CounterMetricFamily(
            "humpgate_events", "The counters of the metrics topic.", labels=["counter"]
        )
        for name, count in metrics.counters.items():
            counts.add_metric([name], count)
        yield counts


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"humpgate_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], float(value))
    return family


async def serve(
    settings: Monitoring, health: Health, metrics: Callable[[], Metrics], is_guest: Callable[[], bool]
) -> None:
    """Served by the control loop's own thread, so an answer also shows that the loop runs."""
    registry = CollectorRegistry()
    registry.register(_Figures(health, metrics))
    ProcessCollector(registry=registry)

    async def scrape(request: web.Request) -> web.Response:
        return web.Response(
            body=generate_latest(registry), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4}
        )

    async def check(request: web.Request) -> web.Response:
        down = [name for name, link in health.links.items() if not link.up]
        report = {"state": health.state, "role": health.role, "down": down, "alarms": sorted(health.alarms)}
        return web.json_response(
            {**report, "standby": health.standby}, status=200 if health.state == "online" else 503
        )

    app = web.Application()
    app.add_routes([web.get("/metrics", scrape), web.get("/health", check)])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2)
    await runner.setup()
    try:
        await _listen(runner, settings)
        while not is_guest():
            await asyncio.sleep(RETRY_S / 2)
        # The gateway that has taken the site's topics may be on this machine, waiting for the port.
        for site in runner.sites:
            await site.stop()
        await asyncio.sleep(3 * RETRY_S)
        await _listen(runner, settings)
        await asyncio.Event().wait()
    finally:
        await runner.cleanup()


async def _listen(runner: web.AppRunner, settings: Monitoring) -> None:
    """A port in use is no reason to stop braking."""
    for attempt in itertools.count():
        site = web.TCPSite(runner, settings.host, settings.port)
        try:
            await site.start()
        except (OSError, UnicodeError) as error:
            await site.stop()
            if attempt % 600 == 0:
                log.warning("monitoring cannot listen, and keeps trying", reason=str(error))
            await asyncio.sleep(RETRY_S)
        else:
            log.info("monitoring", url=site.name)
            return
