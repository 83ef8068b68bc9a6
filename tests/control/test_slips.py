"""What cannot be true is refused, with the slip that most likely made it."""

from dataclasses import replace

import pytest

from humpgate.config.errors import InputError
from humpgate.control.core import build_core
from humpgate.control.decisions import Reply
from humpgate.control.events import CutAnnounced, Wake
from humpgate.control.hump.messages import FreeLengthReported, HumpState, TrainListed
from tests.control.hump.support import cut, hump_site
from tests.control.scene import wagons
from tests.support import ore_yard


def refusal(core, event):
    [reply] = [each for each in core.handle(event) if isinstance(each, Reply)]
    return reply.error


def announcement(mass_t=70, target_mps=2.0, position="tippler"):
    return CutAnnounced(0.0, "c1", wagons(70, mass_t), {position: target_mps})


@pytest.mark.parametrize(
    ("mass_t", "words"),
    [
        (286, "in tonnes (286 thousand pounds are 129.7 t)"),
        (390, "one wagon, in tonnes"),
        (6, "not the load alone"),
    ],
)
def test_a_mass_that_cannot_be_is_refused_in_an_announcement_and_in_a_train(mass_t, words):
    assert refusal(build_core(ore_yard()), announcement(mass_t)).startswith("wagon 2: ")
    assert refusal(build_core(ore_yard()), announcement(mass_t)).endswith(words)
    assert refusal(build_core(hump_site()), TrainListed(0.0, "t", (cut(1, 3, 70, mass_t),))).endswith(words)


@pytest.mark.parametrize(
    ("changes", "target_mps", "words"),
    [
        ({}, 9.4, "outside 0.3 to 5 m/s; if it is in km/h, give 2.61"),
        ({}, 0.2, "outside 0.3 to 5 m/s; correct it"),
        ({}, 5.0, None),
        ({"positions.tippler.traffic.targets_mps": [2, 6]}, 6.0, None),
        ({"positions.tippler.target_range_mps": [1, 10]}, 9.4, None),
        ({"positions.tippler.target_range_mps": [1, 2.5]}, 3.0, "outside 1 to 2.5 m/s"),
    ],
)
def test_each_position_has_its_range_of_targets(changes, target_mps, words):
    error = refusal(build_core(ore_yard(changes)), announcement(target_mps=target_mps))
    assert error is None if words is None else words in error


@pytest.mark.parametrize("targets_mps", [[3, 4], [4, 1]])
def test_a_range_must_hold_the_default_target(targets_mps):
    with pytest.raises(InputError, match="target_range_mps must include default_target_mps"):
        ore_yard({"positions.tippler.target_range_mps": targets_mps})


def test_what_an_earlier_run_took_is_not_refused_after_a_restart():
    assert refusal(build_core(ore_yard()), replace(announcement(6, 9.4), restored=True)) is None


def test_a_range_binds_a_dispatcher_and_not_the_hump_s_planner():
    core = build_core(hump_site({"positions.upper.target_range_mps": [5.5, 5.5]}))
    assert "outside" in refusal(core, announcement(target_mps=5.0, position="upper"))
    decided = core.handle(TrainListed(0.0, "t", (cut(1, 3),)))
    while core.next_wake < 2:
        decided += core.handle(Wake(max(0.0, core.next_wake)))
    assert core.coordinator.train.cuts[0].targets_mps["upper"] != 5.5
    assert [each.queued for each in decided if hasattr(each, "queued") and each.position == "upper"][-1] == 1


def test_a_free_length_beyond_the_track_is_refused_and_changes_nothing():
    site = hump_site({"hump.tracks.3.length_m": 850.0})
    core = build_core(site)
    assert refusal(core, FreeLengthReported(0.0, "f", "3", 850.0)) is None
    assert refusal(core, FreeLengthReported(0.0, "f", "3", 200.0)) is None
    assert refusal(core, FreeLengthReported(0.0, "f", "3", 1500.0)) == (
        "track 3 is 850 m long, so 1500 m cannot be free; give it in metres (1500 ft are 457 m)"
    )
    [state] = [each for each in core.handle(Wake(0.0)) if isinstance(each, HumpState)]
    assert state.free_lengths_m["3"] == 200
