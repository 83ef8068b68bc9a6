"""What the benchmarks take for granted."""

import math
import struct

import pytest

from benchmarks.figures import Spread, median, p99, ratio
from benchmarks.stand import probes
from benchmarks.stand.ds2 import Ds2
from benchmarks.stand.packets import publication
from benchmarks.stand.sites import probed_yard
from humpgate.config.loader import load_site
from humpgate.control.decisions import StagesWanted
from humpgate.control.events import AxlePassed, RadarSample
from humpgate.drivers.mqtt.inbox import Inbox, Message
from humpgate.simulators.virtual import VirtualYard


@pytest.mark.parametrize("sensor", ["radar", "ds2"])
def test_a_probes_measurement_sets_a_stage_at_once_which_is_gone_before_the_next(tmp_path, sensor):
    yard = VirtualYard(load_site(probed_yard(tmp_path, **{f"{sensor}_probes": 1})), seed=0)
    causes, triggers, stage = [], [], 0

    def watch(event, decisions):
        nonlocal stage
        for wanted in decisions:
            if isinstance(wanted, StagesWanted) and wanted.stages is not None:
                if wanted.stages[0] and not stage:
                    causes.append(event)
                stage = wanted.stages[0]

    yard.observers.append(watch)
    yard.run(2)
    for _ in range(10):
        now = yard.now
        sample = RadarSample(now, "probe1", now, probes.SPEED_MPS)
        triggers.append(sample if sensor == "radar" else AxlePassed(now, "probe1", 1, now, probes.SPEED_MPS))
        yard.post(triggers[-1])
        yard.run(probes.CYCLE_S - 0.05)
        assert stage == 0
    assert causes == triggers


def test_percentiles_are_by_nearest_rank_and_an_unanswered_trigger_counts():
    assert Spread.of([n / 1000 for n in range(200, 0, -1)]) == pytest.approx((100, 198, 200))
    assert Spread.of([0.001] * 50 + [math.inf]) == (1, math.inf, 51)


@pytest.mark.parametrize("size", [0, 124, 125, 20_000])
def test_the_stands_packets_are_mqtt(size):
    assert list(Inbox().take(publication("t", bytes(size)))) == [Message("t", bytes(size), False)]


def test_a_ratio_pools_its_rounds_and_its_spread_shows_how_they_differ():
    steady = ratio("", [[2, 2], [4, 4], [4, 4]], [[1, 1], [2, 2], [2, 2]], median, "ms", 2)
    assert (steady.measured, steady.met) == ("**2.00** (2.00 to 2.00): 4.00 over 2.00 ms", True)
    assert "(1.00 to 3.00)" in ratio("", [[1], [2], [3]], [[1]] * 3, median, "ms").measured


@pytest.mark.parametrize(("samples", "met"), [(999, None), (1000, False)])
def test_a_p99_is_judged_only_with_a_thousand_samples_and_a_tie_is_not_under_one(samples, met):
    assert ratio("", [[1] * samples], [[1] * 2000], p99, "ms", 1).met is met


def test_the_stands_ds2_unit_has_the_documented_registers():
    unit = Ds2()
    unit.pass_axle(1.0, 1.04)
    registers = struct.unpack(">104H", unit.block())
    assert registers[2:8] == (1, 1, 0, 0, 0, 0)
    assert registers[14:20] == (1, 1, *divmod(1_000_000, 2**16), *divmod(1_040_000, 2**16))
