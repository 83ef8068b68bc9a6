"""Measures the sensor drivers alone, against simulated units in another process.

Run `python -m benchmarks.sensors`. Both processes read the same monotonic clock, and every radar samples on
a known grid of it, so the error of each sample's time is known.
"""

import asyncio
import logging
import multiprocessing
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from benchmarks.flood import RATE_PER_S, send_junk
from humpgate.config.equipment.modbus import ModbusLine
from humpgate.config.equipment.mqtt import Mqtt
from humpgate.config.equipment.sensors import Radar
from humpgate.config.loader import TEMPLATES, load_site
from humpgate.config.site import Site
from humpgate.control.events import Event, RadarSample
from humpgate.drivers.modbus.poller import ModbusPoller
from humpgate.drivers.mqtt.sensors import MqttSensors
from humpgate.service.logs import configure_logs
from humpgate.service.runner import cancel_all
from humpgate.simulators.plant.readings import RadarReading
from humpgate.simulators.wire.broker import Broker
from humpgate.simulators.wire.field import FieldUnits
from humpgate.simulators.wire.ports import free_port

PERIOD_S = 0.05
WARM_UP_S = 3.0
MEASURE_S = 10.0


def radar_site(broker: Mqtt, count: int, transport: str) -> Site:
    site = load_site(TEMPLATES / "ore-yard" / "site.toml")
    positions = {}
    for index in range(count):
        wiring: dict[str, Any] = {"modbus": "line", "unit": index + 1}
        radar = Radar(pickup_m=-12, **({"topic": f"field/{index}"} if transport == "MQTT" else wiring))
        positions[str(index)] = site.positions["master"].model_copy(update={"ds2": None, "radar": radar})
    line = ModbusLine(url=f"tcp://127.0.0.1:{free_port()}")
    return site.model_copy(update={"mqtt": broker, "modbus": {"line": line}, "positions": positions})


def serve_radars(site: Site) -> None:
    async def serve() -> None:
        count = len(site.positions)
        async with FieldUnits(site, epoch=0.0) as field:
            tick = int(time.monotonic() / PERIOD_S * count)
            while True:
                tick += 1
                if (wait := (due := tick * PERIOD_S / count) - time.monotonic()) > 0:
                    await asyncio.sleep(wait)
                field.feed([RadarReading(str(tick % count), due, 4.0)])

    configure_logs(logging.ERROR)
    asyncio.run(serve())


def flood(broker: Mqtt) -> None:
    asyncio.run(send_junk(broker, "field/0"))


@contextmanager
def child(job: Callable[[Any], None], argument: object) -> Iterator[None]:
    process = multiprocessing.get_context("spawn").Process(target=job, args=(argument,), daemon=True)
    process.start()
    try:
        yield
    finally:
        process.kill()
        process.join()


async def measure(title: str, site: Site, first_position: int = 0) -> None:
    events: list[Event] = []
    drivers = (MqttSensors(site, events.append), ModbusPoller(site, "line", events.append))
    with child(serve_radars, site):
        tasks = [asyncio.create_task(driver.run()) for driver in drivers]
        async with asyncio.timeout(60):
            while not events:
                await asyncio.sleep(0.1)
        await asyncio.sleep(WARM_UP_S)
        events.clear()
        lost, cpu_s = sum(driver.counters["lost_samples"] for driver in drivers), time.process_time()
        await asyncio.sleep(MEASURE_S)
        cpu_s = time.process_time() - cpu_s
        lost = sum(driver.counters["lost_samples"] for driver in drivers) - lost
        await cancel_all(tasks)
    samples = [e for e in events if isinstance(e, RadarSample) and int(e.position) >= first_position]
    phases = (e.at / PERIOD_S - int(e.position) / len(site.positions) for e in samples)
    errors = [abs(phase - round(phase)) * PERIOD_S for phase in phases]
    ages = [sample.t - sample.at for sample in samples]
    print(
        f"| {title} | {spread(errors)} | {spread(ages)} | {lost} | {100 * cpu_s / MEASURE_S:.1f} |",
        flush=True,
    )


async def resume_s(broker: Broker, transport: str) -> float:
    """The longest time from the return of a server or broker to the next sample, over five outages."""
    site = radar_site(broker.settings, 1, transport)
    events: list[Event] = []
    drivers = (MqttSensors(site, events.append), ModbusPoller(site, "line", events.append))
    tasks = [asyncio.create_task(driver.run()) for driver in drivers]
    times = []
    for outage in range(5):
        await broker.stop()
        await asyncio.sleep(2 + outage / 10)
        await broker.start()
        async with FieldUnits(site, epoch=0.0, seed=outage) as field:
            back = time.monotonic()
            events.clear()
            while not events:
                field.feed([RadarReading("0", time.monotonic(), 4.0)])
                await asyncio.sleep(PERIOD_S)
            times.append(events[0].t - back)
    await cancel_all(tasks)
    return max(times)


def spread(seconds: list[float]) -> str:
    ordered = sorted(seconds)
    return " / ".join(f"{1000 * ordered[int(share * len(ordered))]:.2f}" for share in (0.5, 0.99))


async def main() -> None:
    configure_logs(logging.ERROR)
    print("| radars at 20 Hz | error of a sample's time, ms | its age on arrival, ms | lost | % of a core |")
    print("|---|---|---|---|---|")
    async with Broker() as broker:
        for transport in ("Modbus TCP", "MQTT"):
            for count in (1, 80):
                await measure(f"{count} on {transport}", radar_site(broker.settings, count, transport))
        with child(flood, broker.settings):
            title = f"1 on MQTT, beside a topic with {RATE_PER_S:,} junk messages a second"
            await measure(title, radar_site(broker.settings, 2, "MQTT"), first_position=1)
        for transport in ("Modbus TCP", "MQTT"):
            print(f"{transport} resumes within {await resume_s(broker, transport):.2f} s")


if __name__ == "__main__":
    asyncio.run(main())
