import tomllib
from random import Random

import pytest

from humpgate.control.core import build_core
from humpgate.control.decisions import Learned
from humpgate.control.events import LearningRestored
from humpgate.control.hump.course import Course
from humpgate.control.hump.learning.knowledge import LEARNED_KEY, Knowledge
from humpgate.control.hump.learning.slope import Stretch
from humpgate.control.hump.learning.tracks import Departure
from humpgate.control.hump.planning.aiming import Aim, Room
from humpgate.control.hump.routes import Route
from humpgate.control.model.consist import Consist, vehicles_of
from humpgate.control.model.resistance import Estimate, Weather
from humpgate.service.journal.file import Header, JournalFile
from humpgate.service.journal.reader import read_journal
from humpgate.service.journal.site_copy import SiteCopy
from humpgate.simulators.hump.routes import Way
from humpgate.simulators.plant.conditions import NO_SCATTER, Conditions
from humpgate.simulators.plant.cuts import draw_cut
from humpgate.simulators.plant.motion import Body
from humpgate.tools.calibration.yard import newest_knowledge, toml_lines
from humpgate.tools.report.shift import gather
from humpgate.tools.report.yard import yard_section
from tests.control.hump.support import SITE as SITE_FILE
from tests.control.hump.support import cut, hump_site

SITE = hump_site()


def consist(mass_t, kind="gondola"):
    return Consist(vehicles_of(SITE, cut(1, 1, mass_t, kind=kind).wagons, listed=True))


def true_resistance(mass_t, kind, temperature_c):
    return (3.6 - mass_t / 50) * (1.2 if kind == "tank" else 1) * (1 + (15 - temperature_c) / 150)


@pytest.fixture(scope="module")
def taught():
    """In a yard whose curves take 1.4 times the site file's figure."""
    knowledge, rng = Knowledge(SITE), Random(1)
    for _ in range(600):
        wagon = rng.uniform(24, 90), rng.choice(["gondola", "tank"])
        weather = Weather(0, rng.uniform(-20, 30))
        resistance = true_resistance(*wagon, weather.temperature_c) * rng.gauss(1, 0.15)
        loss, last_m = rng.gauss(1.4, 0.2), rng.uniform(0.1, 0.3)
        stretches = [
            Stretch(
                name, run_m, k, resistance * run_m / 1000 + loss * k + rng.gauss(0, 0.008), 0.5, 0.5, not k
            )
            for name, run_m, k in (("upper", 40, 0), ("middle-a", 35, 0.08), ("yard-1", 140, last_m))
        ]
        knowledge.slope.learn(consist(*wagon), weather, stretches)
    return knowledge


@pytest.mark.parametrize("case", [(26, "gondola", 20), (85, "gondola", -15), (60, "tank", 0)])
def test_resistance_is_learned_by_mass_type_and_temperature_and_the_doubt_shrinks(taught, case):
    first, later = (
        k.slope.belief(consist(*case[:2]), Weather(0, case[2])) for k in (Knowledge(SITE), taught)
    )
    assert later.mean == pytest.approx(true_resistance(*case), rel=0.08)
    assert later.loss == pytest.approx(1.4, abs=0.1)
    assert later.sigma / later.mean < 0.5 * first.sigma / first.mean


def test_a_tracks_gradient_is_learned_from_where_cuts_stop():
    knowledge, rng, listed = Knowledge(SITE), Random(1), cut(1, 1)
    course, profile = Course(SITE, Route(SITE, "1"), listed.wagons), Way(SITE, "1", -0.5).profile()
    known, true_cut = Estimate(2.0, 0.05, 2.0, 2.0), draw_cut(SITE, "1", listed.wagons, NO_SCATTER, rng)
    for _ in range(25):
        room = Room(300, ground=knowledge.tracks.ground("1"))
        exit_mps = Aim(course, room, Weather(), known).exit_mps(SITE.hump, 0.02)
        body = Body(true_cut, profile, Conditions(), course.route.track_start_m + course.span_m, exit_mps)
        body.resistance_n_per_kn = rng.gauss(2.0, 0.15)
        while body.v > 0:
            body.step(1, ())
        reached_m = min(300, body.s + course.overhang_m - course.route.track_start_m)
        knowledge.tracks.learn("1", Departure(course, exit_mps, known, Weather()), 300, reached_m - 13.92)
    ground = knowledge.tracks.ground("1")
    assert ground.extra_n_per_kn + 2 * (ground.share - 1) == pytest.approx(0.5, abs=0.12)
    assert ground.sigma_n_per_kn < Knowledge(SITE).tracks.ground("1").sigma_n_per_kn


def stored(knowledge):
    knowledge._stored_at = 0
    [news] = knowledge.news(idle=True)
    return news.state


def test_what_was_learned_survives_a_restart_and_a_new_wagon_type(taught):
    van = {"length_m": 10.0, "axles_m": [0.0, 6.0], "tare_t": 12.0}
    core = build_core(hump_site({"wagon_types.van": van}))
    core.handle(LearningRestored(0, LEARNED_KEY, stored(taught)))
    restored = core.coordinator.planning.knowledge
    before, after = (each.slope.belief(consist(50), Weather()) for each in (taught, restored))
    assert (after.mean, after.sigma, after.loss) == pytest.approx((before.mean, before.sigma, before.loss))


def test_an_unsound_state_changes_nothing(taught):
    knowledge, state = Knowledge(SITE), stored(taught)
    for bad in (
        "",
        "[]",
        state[:200],
        state.replace('"version":1', '"version":2'),
        state.replace('"all",', ""),
    ):
        assert not knowledge.restore(bad)
    assert knowledge.slope.cuts == 0


def test_the_report_and_calibrate_show_it_and_a_new_site_file_can_start_from_it(taught, tmp_path):
    header = Header(run="a", site="hump", t=0.0, unix_s=1_772_344_800.0)
    file = JournalFile(tmp_path, header, SiteCopy(SITE_FILE.read_text(encoding="utf-8")))
    file.append([(1.0, Learned(LEARNED_KEY, stored(taught)))])
    file.close()
    runs = read_journal(tmp_path)
    assert "Resistance of type tank" in yard_section(gather(runs, shadow=False))
    table = tomllib.loads("\n".join(toml_lines(newest_knowledge(runs))))["hump"]["resistance"]
    fresh = Knowledge(hump_site({"hump.resistance": table}))
    assert fresh.restore(stored(taught)) and fresh.slope.cuts == 0
    assert fresh.slope.belief(consist(48), Weather()).mean == pytest.approx(1.1 * 2.9, rel=0.12)
