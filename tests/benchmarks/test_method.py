"""What the benchmarks take for granted."""

import math

import pytest

from benchmarks.figures import Spread
from benchmarks.stand import probes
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
