import numpy as np
import pytest

from humpgate.config.checks.hump import hump_findings
from humpgate.config.errors import InputError
from humpgate.control.hump.routes import Route
from tests.control.hump.support import hump_site

PLACES = np.arange(-100.0, 400, 5)


def surveyed(tmp_path, heights, places=PLACES, **survey):
    rows = "".join(f"{x:g};{height:.3f}\n" for x, height in zip(places, heights, strict=True))
    (tmp_path / "survey.csv").write_text("Survey\nDistance (m);Height (m)\n" + rows.replace(".", ","))
    changes = {"hump.profile": None, "hump.survey": {"file": "survey.csv", **survey}}
    return hump_site(changes, tmp_path / "site.toml")


def test_the_bundled_hump_has_16_tracks_and_nothing_to_warn_of():
    site = hump_site()
    assert len(site.hump.tracks) == 16
    assert list(hump_findings(site)) == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"hump.tracks.1.route": ["upper", "s1", "midle-a", "yard-1"]}, "did you mean 'middle-a'"),
        ({"hump.tracks.1.route": ["s1"]}, "has no position"),
        ({"hump.tracks.1.route": ["s1", "upper", "yard-1"]}, "lies no further down"),
        ({"hump.tracks.16.route": ["upper", "yard-16"]}, "parts from another route after upper"),
        ({"hump.tracks.16.route": ["upper", "s1", "s15", "yard-16"]}, "comes to s15 from s1"),
        ({"hump.profile": None}, "either profile or survey"),
        ({"hump.plc": None}, "nodes but no PLC"),
        ({"hump.positions_m.nowhere": 10.0}, r"no \[positions.nowhere\]"),
        ({"hump.tracks.1.free_length_m": 999.0}, "more than length_m"),
    ],
)
def test_an_impossible_hump_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        hump_site(changes)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"hump.switches.s1.at_m": 70.0}, "hump.switches.s1.at_m"),
        ({"positions.yard-3.gradient_permille": 6.0}, "positions.yard-3.gradient_permille"),
        ({"hump.switches.spare": {"at_m": 500.0}}, "hump.switches.spare"),
        ({"locomotive": None, "hump.wanted_speed_node": None}, "hump.wanted_speed_node"),
    ],
)
def test_check_finds_what_cannot_be_so(changes, key):
    assert key in [finding.key for finding in hump_findings(hump_site(changes))]


def test_straight_pieces_are_found_again_in_a_noisy_survey(tmp_path):
    true = np.interp(PLACES, [-100, 0, 40, 150, 400], [99, 100, 98, 96.8, 96.4])
    site = surveyed(tmp_path, true + np.random.default_rng(1).normal(0, 0.004, len(PLACES)))
    fit, route = site.hump.survey.fitted, Route(site, "1")
    assert len(fit.gradients) < 8
    assert fit.rms_m == pytest.approx(0.004, rel=0.3)
    assert [route.gradient(x) for x in (-50, 20, 100, 300)] == pytest.approx([-10, 50, 10.9, 1.6], abs=0.2)


def test_a_quartic_profile_is_fitted_exactly(tmp_path):
    drop = np.polynomial.Polynomial([0, 0.045, -2.4e-4, 6e-7, -5.5e-10])
    site = surveyed(tmp_path, np.where(PLACES < 0, 0.01 * PLACES, -drop(PLACES)), fit="quartic")
    assert site.hump.survey.fitted.worst_m < 0.001
    assert Route(site, "1").gradient(51) == pytest.approx(1000 * drop.deriv()(51.25), abs=0.05)


def test_a_quartic_that_misses_the_points_is_reported_and_breaks_cure_it(tmp_path):
    heights = np.interp(PLACES, [-100, 0, 40, 60, 150, 400], [99, 100, 97, 97, 95, 95])
    loose = surveyed(tmp_path, heights, fit="quartic")
    assert any("m RMS" in finding.message for finding in hump_findings(loose))
    assert surveyed(tmp_path, heights, fit="quartic", breaks_m=[40, 60, 150]).hump.survey.fitted.rms_m < 0.001


@pytest.mark.parametrize(
    ("places", "heights", "words"),
    [
        ([0, 10, 10], [5, 4.8, 4.7], "row 5: 10 m already has another height"),
        ([0, 10], [5, 4.8], "at least 3 points"),
        ([0, 10, 20], [500, 480, 470], "both columns are in metres"),
    ],
)
def test_a_bad_survey_stops_the_site_from_loading(tmp_path, places, heights, words):
    with pytest.raises(InputError, match=words):
        surveyed(tmp_path, heights, places)


def test_a_track_may_have_gradients_of_its_own():
    site = hump_site({"hump.tracks.2.gradient_changes": [{"from_m": 400.0, "gradient_permille": 1.1}]})
    assert [Route(site, track).gradient(700) for track in "12"] == [-2, 1.1]
