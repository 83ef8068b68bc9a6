"""Junk on a radar's topic and on the command topic, while cuts are braked."""

import asyncio
import itertools
import time
from collections.abc import AsyncIterator
from random import Random

from benchmarks.figures import Figure, Spread, at_most
from benchmarks.options import Options
from benchmarks.stand import packets
from benchmarks.stand.processes import Gateway, Usage, running_gateway
from benchmarks.stand.sites import probed_yard
from benchmarks.stand.stand import Stand, measuring, take_turns
from humpgate.config.equipment.mqtt import Mqtt
from humpgate.service.broker.topics import site_root
from humpgate.service.runner import cancel_all

RATE_PER_S, BURST = 10_000, 20
WARM_UP_ROUNDS, ROUNDS = 2, 8
JUNK = (
    b"",
    Random(0).randbytes(80),
    b'{"junk": [1, 2, 3]}',
    b'{"boot": 1, "seq": 7, "time_us": 1000, "speed_mps": 4.',
    b'{"boot": 1, "seq": 7, "time_us": 1000, "speed_mps": 900, "valid": true}',
)


async def flood(options: Options) -> AsyncIterator[Figure]:
    path = probed_yard(options.scratch, braking=2, radar_probes=16)
    async with Stand(path) as stand, running_gateway(path) as gateway:
        stand.start_cuts(within_s=0)
        watchdog_ms = stand.site.plcs["main"].watchdog_ms
        victims = {
            "a radar's topic": ("field/p1", ("mqtt_sensors.malformed", "mqtt_sensors.out_of_range")),
            "cmd/cut": (site_root(stand.site.site) + "cmd/cut", ("commands.refused", "commands.unanswered")),
        }
        for victim, (topic, counters) in victims.items():
            async with measuring() as window:
                junk = asyncio.create_task(send_junk(stand.site.mqtt, topic))
                await take_turns([stand], WARM_UP_ROUNDS)
                usage, heard = Usage(gateway.pid), len(gateway.metrics)
                before_mb = usage.resident_mb()
                await take_turns([stand], ROUNDS)
                percent, grown_mb = usage.percent_of_core(), usage.resident_mb() - before_mb
                rate = _rate_per_s(gateway, heard, counters)
                await cancel_all([junk])
            name, latency = f"Flood on {victim}", Spread.of(stand.latencies_s(window))
            yield Figure(name, f"{percent:.0f} % of a core, median latency {latency.median_ms:.2f} ms")
            wanted = f"{RATE_PER_S:,} a second, within 2 %"
            yield Figure(f"{name}: junk counted", f"{rate:,.0f} a second", wanted, rate > 0.98 * RATE_PER_S)
            gap_ms = 1000 * stand.longest_heartbeat_gap_s(window)
            yield at_most(f"{name}: longest heartbeat gap", gap_ms, watchdog_ms, "ms", 0)
            yield at_most(f"{name}: memory growth", grown_mb, 1, "MB", 1)


async def send_junk(broker: Mqtt, topic: str) -> None:
    payloads = itertools.islice(itertools.cycle(JUNK), BURST)
    burst = b"".join(packets.publication(topic, payload) for payload in payloads)
    with packets.connect(broker) as connection:
        connection.setblocking(False)
        due = time.monotonic()
        while True:
            await asyncio.get_running_loop().sock_sendall(connection, burst)
            due += BURST / RATE_PER_S
            await asyncio.sleep(due - time.monotonic())


def _rate_per_s(gateway: Gateway, since: int, counters: tuple[str, ...]) -> float:
    """By the gateway's own count, since a broker drops what a subscriber does not take."""
    if len(gateway.metrics) < since + 2:
        return 0.0
    first, last = gateway.metrics[since], gateway.metrics[-1]
    counted = sum(last.counters.get(name, 0) - first.counters.get(name, 0) for name in counters)
    return counted / (last.time - first.time).total_seconds()
