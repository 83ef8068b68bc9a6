import pytest

from humpgate.config.stock import Wagon
from humpgate.control import decisions, events
from tests.control.scene import WEIGHER, Scene, wagons


def ids(scene):
    return [result.cut for result in scene.results]


def test_announced_cuts_queue_in_order():
    scene = Scene("tippler")
    arrivals = [scene.arrival(target_mps=target) for target in (1.5, 3.0, 2.2)]
    for arrival in arrivals:
        scene.announce(arrival)
    assert max(abs(scene.error(arrival, announce=False)) for arrival in arrivals) < 0.06
    assert ids(scene) == ["c1", "c2", "c3"]


@pytest.mark.parametrize(
    ("changes", "mass_t"),
    [({}, 24), ({"ds2": None}, 24), ({"weigher": WEIGHER}, 70), ({"weigher": WEIGHER, "ds2": None}, 70)],
    ids=["both sensors", "radar alone", "both and a weigher", "radar and a weigher"],
)
def test_an_unannounced_cut_is_measured_and_braked_to_the_default_target(changes, mass_t):
    scene = Scene("master", **changes)
    assert abs(scene.error(scene.arrival(wagons(mass_t, mass_t, mass_t)), announce=False)) < 0.15
    (result,) = scene.results
    assert (result.announced, result.target_mps, len(result.wagons)) == (False, 4.0, 3)
    assert not scene.active


@pytest.mark.parametrize(
    ("real", "listed"),
    [
        (wagons(22, 22), wagons(22)),
        (wagons(22), wagons(22, 22, 22)),
        (wagons(26, kind="tank"), wagons(22)),
        (wagons(24, kind="flat"), wagons(22)),
        (wagons(22) + wagons(24, kind="flat"), wagons(22, 22)),
    ],
)
def test_a_wrongly_announced_cut_is_braked_as_it_really_is_and_shifts_nothing(real, listed):
    scene = Scene("tippler")
    wrong, following = scene.arrival(real, 2.5), scene.arrival(wagons(40, 40, 40, 40), 3.0, 5.0)
    scene.announce(wrong, listed=listed)
    scene.announce(following)
    assert abs(scene.error(wrong, announce=False)) < 0.06
    assert scene.results[0].wagons == tuple(wagon.type for wagon in real)
    assert "cut-mismatch" in scene.active
    assert abs(scene.error(following, announce=False)) < 0.06
    assert ids(scene) == ["c1", "c2"]
    assert not scene.active


def test_radar_alone_notices_a_cut_shorter_than_announced():
    scene = Scene("master", ds2=None)
    arrival = scene.arrival(wagons(60), 4.0)
    scene.announce(arrival, listed=wagons(60, 60))
    scene.error(arrival, announce=False)
    assert abs(scene.error()) < 0.06
    assert ids(scene) == ["c1", "c2"]
    assert scene.results[0].exit_mps == pytest.approx(scene.yard.passages[0].exit_mps, abs=0.15)


def test_a_wagon_of_a_type_that_the_site_file_lacks_is_still_one_cut():
    scene = Scene("tippler")
    arrival = scene.arrival(target_mps=2.0)
    wagon = arrival.cut.wagons[0]
    hopper = wagon.build.model_copy(update={"length_m": 15.7, "axles_m": (0.0, 1.85, 10.5, 12.35)})
    object.__setattr__(wagon, "build", hopper)
    assert abs(scene.error(arrival, announce=False)) < 0.06
    assert [result.wagons for result in scene.results] == [("unknown",)]


@pytest.mark.parametrize("stranger", [wagons(60, 60), wagons(23)], ids=["longer", "lighter"])
def test_an_unannounced_cut_does_not_use_up_the_next_one_s_announcement(stranger):
    scene = Scene("master")
    arrivals = [scene.arrival(wagons(80), 3.2), scene.arrival(wagons(50, 50, 50), 4.4)]
    for arrival in arrivals:
        scene.announce(arrival)
    scene.error(scene.arrival(stranger), announce=False)
    assert max(abs(scene.error(arrival, announce=False)) for arrival in arrivals) < 0.06
    assert ids(scene)[1:] == ["c1", "c2"]


@pytest.mark.parametrize(
    ("absent", "weigher"), [(wagons(60, 60), None), (wagons(23), WEIGHER)], ids=["longer", "lighter"]
)
def test_a_cut_that_never_comes_is_skipped_when_the_next_is_recognised(absent, weigher):
    """Only a weigher can tell the next cut from a listed empty with slippery wheels."""
    scene = Scene("master", weigher=weigher)
    scene.announce(scene.arrival(absent, 3.0))
    arrivals = [scene.arrival(wagons(80), 4.4), scene.arrival(wagons(50, 50, 50), 3.6)]
    for arrival in arrivals:
        scene.announce(arrival)
    assert max(abs(scene.error(arrival, announce=False)) for arrival in arrivals) < 0.06
    assert ids(scene) == ["c2", "c3"]
    assert "cut-missing" in scene.raised


@pytest.mark.parametrize(("expires_s", "wait_s"), [(10, 11), (None, 901)])
def test_a_cut_that_never_comes_expires(expires_s, wait_s):
    scene = Scene("tippler")
    scene.announce(scene.arrival(target_mps=1.0), expires_at=expires_s and scene.yard.now + expires_s)
    scene.yard.run(wait_s)
    assert scene.active["cut-missing"].detail == "cut c1"
    assert abs(scene.error(scene.arrival(target_mps=3.0))) < 0.06
    assert ids(scene) == ["c2"]


def test_announcing_a_rolling_cut_again_corrects_its_target():
    scene = Scene("tippler")
    scene.start(scene.arrival(target_mps=3.0), until_m=3)
    scene.yard.post(events.CutAnnounced(scene.yard.now, "c1", wagons(22), {"tippler": 1.8}))
    assert scene.finish().exit_mps == pytest.approx(1.8, abs=0.06)
    assert scene.state.queued == 0


def test_announcing_a_waiting_cut_twice_queues_it_once():
    scene = Scene("tippler")
    arrival = scene.arrival()
    scene.announce(arrival)
    scene.announce(arrival)
    scene.yard.step()
    assert scene.state.queued == 1


@pytest.mark.parametrize(
    ("consist", "targets", "expires_at", "error"),
    [
        ((Wagon(type="gondol", mass_t=22),), {"tippler": 2.0}, None, "did you mean 'gondola'"),
        (wagons(22), {"tipler": 2.0}, None, "did you mean 'tippler'"),
        (wagons(22), {"tippler": 0.0}, None, "above 0"),
        (wagons(22), {"tippler": float("nan")}, None, "above 0"),
        (wagons(22), {}, None, "no position"),
        ((), {"tippler": 2.0}, None, "1 to 60 wagons"),
        (wagons(22), {"tippler": 2.0}, 0.5, "expired"),
    ],
)
def test_a_bad_announcement_is_refused_with_its_cause(consist, targets, expires_at, error):
    scene = Scene("tippler")
    scene.yard.post(events.CutAnnounced(scene.yard.now, "x", consist, targets, expires_at))
    scene.yard.step()
    (reply,) = scene.made(decisions.Reply)
    assert not reply.ok
    assert error in reply.error
    assert scene.state.queued == 0
