from random import Random
from statistics import mean, stdev

import pytest

from humpgate.simulators.plant.conditions import Scatter
from humpgate.simulators.plant.plant import Plant
from humpgate.simulators.plant.plc import PlcProgram
from humpgate.simulators.plant.readings import CoilsCrossed, Passage, RadarReading
from humpgate.simulators.plant.traffic import draw_arrival
from tests.support import ore_yard

SITE = ore_yard()


def arrivals(name, count):
    rng = Random(3)
    return [draw_arrival(SITE, name, str(n), Scatter(), rng) for n in range(count)]


@pytest.mark.parametrize(
    ("name", "entry", "targets", "wagons", "masses"),
    [
        ("tippler", (5.3, 0.35), (1.0, 3.5), {1}, (22, 22)),
        ("master", (5.8, 0.3), (3.0, 4.5), {1, 2, 3}, (24, 85)),
    ],
)
def test_the_ore_yard_gets_the_reference_traffic(name, entry, targets, wagons, masses):
    drawn = arrivals(name, 1500)
    speeds, aims = [a.entry_mps for a in drawn], [a.target_mps for a in drawn]
    each = [wagon for a in drawn for wagon in a.cut.wagons]
    assert (mean(speeds), stdev(speeds)) == pytest.approx(entry, abs=0.03)
    assert (min(aims), max(aims)) == pytest.approx(targets, abs=0.02)
    assert {len(a.cut.wagons) for a in drawn} == wagons
    assert (min(w.listed.mass_t for w in each), max(w.listed.mass_t for w in each)) == pytest.approx(
        masses, abs=0.3
    )
    assert stdev(w.axle_friction[0] for w in each) == pytest.approx((0.12**2 + 0.05**2) ** 0.5, rel=0.06)
    assert stdev(w.mass_t / w.listed.mass_t for w in each) == pytest.approx(0.02, rel=0.06)


def test_every_axle_crosses_every_wheel_sensor_and_the_cut_enters_as_drawn():
    plant, (arrival,) = Plant(SITE, 1), arrivals("tippler", 1)
    plant.send(arrival)
    readings = plant.advance(15)
    pulses = [r for r in readings if isinstance(r, CoilsCrossed)]
    (passage,) = [r for r in readings if isinstance(r, Passage)]
    assert sorted(pulse.sensor for pulse in pulses) == sorted([1, 2, 3, 4, 5, 6] * 4)
    assert passage.entry_mps == pytest.approx(arrival.entry_mps, abs=0.002)
    assert 0.2 / (pulses[-1].coil2_t - pulses[-1].coil1_t) == pytest.approx(passage.exit_mps, rel=0.02)
    assert not plant.bodies


def test_the_radar_is_noisy_and_late_and_speaks_with_no_cut_too():
    plant, (arrival,) = Plant(SITE, 1), arrivals("master", 1)
    body, misses, idle = plant.send(arrival), [], 0
    body.resistance_n_per_kn, body.v = 60.0, 9.0
    for step in range(1, 1500):
        before = body.v
        for reading in plant.advance(step / 100):
            if isinstance(reading, RadarReading) and reading.speed_mps is None:
                idle += 1
            elif isinstance(reading, RadarReading):
                misses.append(reading.speed_mps - body.v - 0.08 * (before - body.v) * 100)
    assert idle + len(misses) == pytest.approx(300, abs=1)
    assert (mean(misses), stdev(misses)) == pytest.approx((0, 0.03), abs=0.008)


def test_the_plc_falls_back_when_the_heartbeat_stands_still_and_obeys_when_it_moves():
    plant = Plant(SITE, 1)
    plc = PlcProgram(SITE, "main", plant)
    plc.commands["tippler"], plc.permits["tippler"] = [4, 0], True

    def run(seconds, beat):
        for _ in range(round(seconds * 10)):
            plc.write_heartbeat(beat(), plant.now)
            plc.scan(plant.now)
            plant.advance(plant.now + 0.1)
        return plant.positions["tippler"].stages, plc.permitted("tippler")

    beats = iter(range(1, 100))
    assert run(1, lambda: next(beats)) == ((4, 0), True)
    assert run(1, lambda: 10) == ((2, 2), False)
    assert run(1, lambda: next(beats)) == ((4, 0), True)
