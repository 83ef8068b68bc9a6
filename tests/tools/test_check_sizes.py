"""Values in other people's units."""

import pytest

from humpgate.config.checks.wiring import wiring_warnings
from humpgate.config.errors import InputError
from humpgate.tools.check.sizes import size_findings
from tests.control.hump.support import group_site, hump_site
from tests.support import ore_yard

GONDOLA, MASTER = "wagon_types.gondola", "positions.master"


@pytest.mark.parametrize(
    ("ours", "theirs", "value", "advice"),
    [
        (f"{GONDOLA}.length_m", f"{GONDOLA}.length_ft", 58, "write length_m = 17.678"),
        (f"{GONDOLA}.axles_m", f"{GONDOLA}.axles_ft", [0, 10], "write axles_m = [0, 3.048]"),
        (f"{GONDOLA}.tare_t", f"{GONDOLA}.tare_lb", "secret", "write tare_t, multiplied by 0.000453592"),
        (f"{MASTER}.gradient_permille", f"{MASTER}.gradient_percent", 1.2, "write gradient_permille = 12"),
        (f"{MASTER}.default_target_mps", f"{MASTER}.default_target_kmh", 9, "write default_target_mps = 2.5"),
        (f"{MASTER}.default_target_mps", f"{MASTER}.default_target_km_h", 9, "default_target_mps = 2.5"),
        (f"{MASTER}.gradient_permille", f"{MASTER}.grade_percent", 1.2, "write gradient_permille = 12"),
        (f"{MASTER}.gradient_permille", f"{MASTER}.gradient_per_cent", 1.2, "write gradient_permille = 12"),
        (f"{GONDOLA}.length_m", f"{GONDOLA}.length_inches", 500, "write length_m = 12.7"),
        (f"{GONDOLA}.tare_t", f"{GONDOLA}.tare_tons", 24, "a short ton is 0.907, a long ton 1.016"),
    ],
)
def test_a_key_in_another_unit_gets_its_converted_value(ours, theirs, value, advice):
    with pytest.raises(InputError) as refusal:
        ore_yard({ours: None, theirs: value})
    [problem] = refusal.value.problems
    assert theirs in problem and problem.endswith(advice)


@pytest.mark.parametrize("site", [ore_yard, hump_site, group_site])
def test_the_bundled_sites_have_usual_sizes(site):
    assert list(size_findings(site())) == []


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        (f"{GONDOLA}.length_m", 58, "if it is feet, write 17.68"),
        (f"{MASTER}.gradient_permille", 1.2, "if it is per cent, write 12"),
        (f"{MASTER}.gradient_permille", 40, "very steep"),
    ],
)
def test_an_implausible_size_is_warned_of(key, value, words):
    [finding] = size_findings(ore_yard({key: value}))
    assert (finding.severity, finding.key) == ("warning", key) and words in finding.message


def test_a_tare_in_thousands_of_pounds_is_warned_of():
    [finding] = size_findings(hump_site({"wagon_types.tank.tare_t": 62}))
    assert finding.key == "wagon_types.tank.tare_t" and "in tonnes" in finding.message


def test_a_track_in_feet_is_warned_of():
    [finding] = size_findings(hump_site({"hump.tracks.3.length_m": 1378}))
    assert finding.key == "hump.tracks.3.length_m" and "if it is feet, write 420.01" in finding.message


def test_a_hump_s_profile_in_per_cent_is_warned_of():
    profile = [
        {"from_m": each.from_m, "gradient_permille": each.gradient_permille / 10}
        for each in hump_site().hump.profile
    ]
    [finding] = size_findings(hump_site({"hump.profile": profile}))
    assert finding.key == "hump.profile" and "per cent" in finding.message


@pytest.mark.parametrize(("address", "table"), [(40101, "holding"), (30101, "input")])
def test_a_manual_s_register_number_is_warned_of(address, table):
    [warning] = wiring_warnings(ore_yard({"positions.tippler.ds2.address": address}))
    assert warning.endswith(f'write address = 100 and table = "{table}"')
