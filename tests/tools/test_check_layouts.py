import pytest

from humpgate.config.loader import TEMPLATES, build_site
from humpgate.tools.check.physics import physical_findings
from humpgate.tools.check.rulers import ruler_findings, suggestions
from humpgate.tools.check.weighing import weighing_findings
from tests.support import changed_document, ore_yard

MASTER = "positions.master"
LIGHT_VAN = {"wagon_types.van": {"length_m": 10.0, "axles_m": [0.0, 6.0], "tare_t": 5.0}}


def warned(site):
    return {finding.key: finding.message for finding in weighing_findings(site)}


def test_a_cap_that_rests_on_the_list_is_named_only_where_it_matters():
    [(key, message)] = warned(ore_yard({f"{MASTER}.weigher": None})).items()
    assert key == f"{MASTER}.weigher"
    assert "list alone: an empty gondola bears only stage 1" in message
    assert list(warned(ore_yard(LIGHT_VAN))) == ["positions.tippler.weigher"]


def test_on_a_hump_a_weigher_serves_the_positions_below_it_and_no_others():
    path, weigher = TEMPLATES / "hump" / "site.toml", {"topic": "w", "at_m": -14.0}
    assert warned(build_site(changed_document(path, {}), path)) == {}
    moved = changed_document(path, {"positions.upper.weigher": None, "positions.middle-a.weigher": weigher})
    names = {key.split(".")[1] for key in warned(build_site(moved, path))}
    assert {"upper", "middle-b", "yard-16"} <= names
    assert not {"middle-a", "yard-1"} & names


@pytest.mark.parametrize(("at_m", "only_if_it_dies"), [(-4.0, False), (-9.0, True)])
def test_a_near_weigher_is_given_a_place_that_passes(at_m, only_if_it_dies):
    message = warned(ore_yard({f"{MASTER}.weigher.at_m": at_m}))[f"{MASTER}.weigher.at_m"]
    assert ("die" in message) is only_if_it_dies
    assert "put it at -10.7 m" in message
    assert warned(ore_yard({f"{MASTER}.weigher.at_m": -10.7})) == {}


def test_the_fallback_stage_is_judged_by_the_lightest_wagon_of_any_type():
    site = ore_yard(LIGHT_VAN | {"safety.list_margin": 0.4})
    found = {finding.key: finding.message for finding in physical_findings(site)}
    assert "an empty van" in found["positions.tippler.retarders[1].fallback_stage"]
    assert "at most 0" in found[f"{MASTER}.retarders[1].fallback_stage"]


def test_the_sensors_that_are_suggested_end_the_suggestions():
    lone = ore_yard({f"{MASTER}.ds2": None, f"{MASTER}.weigher": None})
    [finding] = ruler_findings(lone)
    assert "scale" in finding.message and "at -8 and 28 m" in finding.message
    [suggestion] = suggestions(ore_yard())
    assert "angle" in suggestion and "at 28 m" in suggestion
    mended = ore_yard({f"{MASTER}.ds2.sensors_m": [-8.0, 28.0]})
    assert [*ruler_findings(mended), *suggestions(mended)] == []
