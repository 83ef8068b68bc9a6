"""Whatever the core is told, in whatever order, it neither fails nor commands nonsense."""

import math
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from humpgate.control import decisions, events
from humpgate.control.controllers import CONTROLLERS
from humpgate.control.core import build_core
from tests.control.scene import wagons
from tests.support import ore_yard

position = st.sampled_from(["tippler", "tippler", "master", "master", "nowhere"])
wild = st.floats()
speed = st.one_of(st.floats(4.9, 5.1), st.floats(-20, 20), wild)
age = st.one_of(st.floats(0, 0.05), st.floats(0, 12), wild)
stage = st.one_of(st.none(), st.integers(-1, 6))
cut_id = st.sampled_from("abc")


def built(make, *parts):
    """A function from the time to an event."""
    return st.tuples(*parts).map(lambda values: lambda t: make(t, *values))


event = st.one_of(
    built(
        lambda t, p, s, old, v: events.AxlePassed(t, p, s, t - old, v),
        position,
        st.integers(0, 7),
        age,
        speed,
    ),
    built(lambda t, p, old, v: events.RadarSample(t, p, t - old, v), position, age, st.none() | speed),
    built(events.Ds2Alive, position, st.lists(st.integers(0, 9)).map(tuple), st.integers(0, 1)),
    built(
        events.PlcReport,
        position,
        st.sampled_from([True, True, False]),
        st.none() | st.booleans(),
        st.tuples(stage, stage),
        st.tuples(st.booleans(), st.booleans()),
    ),
    built(events.PlcLink, st.just("main"), st.booleans()),
    built(events.AirPressure, st.just("main"), st.floats(0, 1) | wild),
    built(
        events.CutAnnounced,
        cut_id,
        st.lists(st.floats(5, 400), max_size=3).map(lambda masses: wagons(*masses)),
        st.dictionaries(position, st.floats(0.01, 15) | wild, min_size=1, max_size=2),
    ),
    built(events.CutWithdrawn, cut_id),
    built(events.AlarmAcknowledged, cut_id, st.sampled_from(["master.cut-stopped", "tippler.sensors-blind"])),
    built(events.LearningRestored, position, st.text(max_size=5)),
)
script = st.lists(st.tuples(st.floats(0, 0.4) | st.floats(0, 8), event), min_size=10, max_size=60)


@pytest.mark.parametrize("controller", CONTROLLERS)
@settings(max_examples=25)
@given(script=script)
def test_no_exception_and_no_stage_out_of_range(controller, script):
    core = build_core(
        ore_yard({f"positions.{name}.controller": controller for name in ("tippler", "master")})
    )
    t, made = 0.0, []
    with warnings.catch_warnings(action="error"):
        for name in ("tippler", "master"):
            made += core.handle(events.PlcReport(t, name, True, False, (0, 0), (False, False)))
        for pause_s, make in script:
            t += pause_s
            while (wake := core.next_wake) < t:
                made += core.handle(events.Wake(wake))
                assert core.next_wake > wake
            made += core.handle(make(t))
    for decision in made:
        if isinstance(decision, decisions.StagesWanted):
            assert all(type(stage) is int and 0 <= stage <= 4 for stage in decision.stages or ())
        if isinstance(decision, decisions.CutResult):
            assert all(
                map(math.isfinite, (decision.entry_mps, decision.exit_mps, decision.resistance_n_per_kn))
            )
