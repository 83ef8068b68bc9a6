"""Each departure of the field plant, alone, shows on the wire at its stated size."""

from dataclasses import replace
from random import Random
from statistics import correlation, fmean, stdev

import pytest

from humpgate.config.errors import InputError
from humpgate.config.stock import Wagon
from humpgate.simulators.plant.conditions import NO_SCATTER, Conditions, Scatter, plant_conditions
from humpgate.simulators.plant.cuts import draw_cut
from humpgate.simulators.plant.plant import Plant
from humpgate.simulators.plant.readings import AxleLoad, CoilsCrossed, Passage, RadarReading
from humpgate.simulators.plant.traffic import Arrival, draw_arrival
from tests.support import ore_yard

SITE = ore_yard({"positions.master.weigher": {"topic": "weigher", "at_m": -15.0}})


def plant_with(seed=1, **sizes):
    return Plant(SITE, seed, Conditions(replace(NO_SCATTER, **sizes)))


def roll(plant, name="master", stage=0, entry_mps=5.0, mass_t=80):
    """The readings of one cut, and its speed after each step."""
    cut = draw_cut(SITE, "c", [Wagon(type="gondola", mass_t=mass_t)], plant.conditions.scatter, Random(0))
    body, readings, speeds = plant.send(Arrival(name, cut, entry_mps, 3.0)), [], []
    plant.positions[name].retarders[0].order(stage, plant.now)
    while not any(isinstance(each, Passage) for each in readings):
        readings += plant.advance(plant.now + 0.05)
        speeds.append(body.v)
    return readings, speeds


def radar_errors(**sizes):
    read, true = (
        [r.speed_mps for r in roll(plant, entry_mps=2.5)[0] if isinstance(r, RadarReading) and r.speed_mps]
        for plant in (plant_with(**sizes), plant_with())
    )
    return [(a - b, b) for a, b in zip(read, true, strict=False)]


def test_each_wheel_sensor_keeps_a_scale_of_its_own():
    def speeds(plant):
        pulses = [each for each in roll(plant, "tippler")[0] if isinstance(each, CoilsCrossed)]
        return [0.2 / (each.coil2_t - each.coil1_t) for each in pulses if each.sensor == 2]

    plant = plant_with(ds2_scale=0.02)
    scale = plant.positions["tippler"].sensors[1].scale
    assert abs(scale - 1) > 0.002
    assert speeds(plant) == pytest.approx([scale * true for true in speeds(plant_with())], rel=1e-4)


def test_the_radar_reads_low_as_the_cut_comes_near():
    shares = [error / true for error, true in radar_errors(radar_cosine=0.02)]
    assert shares[0] > -0.002
    assert shares[-1] == pytest.approx(-0.02, abs=0.002)


def test_a_fading_echo_makes_slow_noise():
    errors = [error for error, _ in radar_errors(radar_fading_mps=0.04)]
    assert stdev(errors) == pytest.approx(0.04, rel=0.3)
    assert correlation(errors[1:], errors[:-1]) > 0.7


def test_wild_samples_come_at_their_rate():
    assert fmean(abs(error) > 0.25 for error, _ in radar_errors(radar_wild=0.2)) == pytest.approx(
        0.2, abs=0.06
    )


def test_a_ramp_reaches_95_percent_at_the_nameplate_time():
    plant = plant_with(force_ramp=1.0)
    retarder = plant.positions["master"].retarders[0]
    retarder.order(4, 0.0)
    shares = []
    for t in (0.14, 0.375, 0.6):
        plant.advance(t - 0.001)
        plant.advance(t + 0.001)
        shares.append(retarder.mean_force_kn / 23)
    assert shares == pytest.approx([0, 0.475, 0.95], abs=0.005)


def test_beams_open_out_at_their_ends_and_grip_unevenly():
    retarder = plant_with(beam_ends_m=0.4).positions["master"].retarders[0]
    assert retarder.mean_grip(0, 12.5) == pytest.approx(12.1 / 12.5)
    retarder = plant_with(uneven_shoes=0.15).positions["master"].retarders[0]
    assert 0.05 < stdev(retarder.mean_grip(1.5 * n, 1.5 * n + 1.5) for n in range(8)) < 0.3


def test_friction_rises_steeply_as_the_cut_slows():
    def braking_mps2(speed_mps):
        plant = plant_with(slow_friction=0.45)
        body = plant.send(draw_arrival(SITE, "tippler", "c", NO_SCATTER, Random(0)))
        plant.positions["tippler"].retarders[0].order(4, -5.0)
        plant.advance(1.0)
        body.s, body.v = 11.0, speed_mps
        plant.advance(1.01)
        return (speed_mps - body.v) / 0.01

    assert braking_mps2(1.5) / braking_mps2(4.0) == pytest.approx(1.45, abs=0.04)


def test_a_swinging_load_makes_the_body_surge_about_the_whole_wagon():
    swinging, rigid = (roll(plant_with(swinging_mass=m, tanks=1), stage=3)[1] for m in (0.25, 0))
    differences = [a - b for a, b in zip(swinging, rigid, strict=False)]
    assert min(differences) < -0.03 < 0.03 < max(differences)
    assert abs(fmean(differences)) < 0.06


def test_the_weigher_reports_each_axle_within_its_error():
    loads_t = [each.load_t for each in roll(plant_with())[0] if isinstance(each, AxleLoad)]
    assert len(set(loads_t)) == 4
    assert all(18 <= load_t <= 22 for load_t in loads_t)


def test_odd_wagons_and_hand_brakes_are_not_in_the_list():
    scatter = Scatter(odd_wagons=1, hand_brakes=1)
    (wagon,) = draw_arrival(SITE, "tippler", "c", scatter, Random(0)).cut.wagons
    assert wagon.listed.type == "gondola"
    assert wagon.build.axles_m != SITE.wagon_types["gondola"].axles_m
    assert wagon.resistance_n_per_kn > 12


def test_users_choose_a_plant_and_change_its_sizes():
    assert plant_conditions("clean") == Conditions()
    scatter = plant_conditions("doubled", ["radar_wild = 0.3"]).scatter
    assert (scatter.ds2_scale, scatter.radar_wild) == (0.04, 0.3)
    for text, words in (
        ("radar_wilde=1", "did you mean 'radar_wild'"),
        ("mass=nan", "0 to 1"),
        ("mass", "SIZE"),
    ):
        with pytest.raises(InputError, match=words):
            plant_conditions("field", [text])
