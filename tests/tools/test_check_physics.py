import math

import pytest

from humpgate.tools.check.physics import physical_findings
from tests.support import ore_yard

TIPPLER, MASTER = "positions.tippler", "positions.master"
LIGHT, HEAVY = "retarder_types.light.force_kn_per_axle", "retarder_types.heavy.force_kn_per_axle"


def findings(changes):
    return list(physical_findings(ore_yard(changes)))


@pytest.mark.parametrize("changes", [{}, {f"{MASTER}.ds2": None}, {f"{MASTER}.radar.pickup_m": 0.0}])
def test_a_sound_yard_gives_no_finding(changes):
    assert findings(changes) == []


@pytest.mark.parametrize(
    ("changes", "severity", "key", "words"),
    [
        ({f"{TIPPLER}.ds2.sensors_m": [-0.5, 9.0]}, "error", f"{TIPPLER}.ds2.sensors_m", "too near"),
        ({f"{TIPPLER}.ds2.sensors_m": [-2.0, 9.0]}, "warning", f"{TIPPLER}.ds2.sensors_m", "at -3.3 m or"),
        (
            {f"{MASTER}.ds2": None, f"{MASTER}.radar.pickup_m": 1},
            "error",
            f"{MASTER}.radar.pickup_m",
            "too near",
        ),
        ({f"{TIPPLER}.ds2.sensors_m": [-9.0, 40.0]}, "warning", f"{TIPPLER}.ds2.sensors_m", "almost blind"),
        ({f"{MASTER}.radar.lag_s": 0.9}, "warning", f"{MASTER}.radar", "older than"),
        ({LIGHT: [0.1, 0.2, 0.3]}, "error", f"{TIPPLER}.default_target_mps", "capacity"),
        ({f"{TIPPLER}.default_wagon.mass_t": 85}, "warning", f"{TIPPLER}.default_target_mps", "capacity"),
        ({f"{TIPPLER}.traffic.entry_mps": 8.0}, "error", f"{TIPPLER}.default_target_mps", "capacity"),
        ({f"{MASTER}.default_target_mps": 9}, "warning", f"{MASTER}.default_target_mps", "km/h"),
        ({HEAVY: [50, 110]}, "error", f"{MASTER}.retarders[1].type", "forbids every stage"),
        ({HEAVY: [15, 25]}, "warning", f"{MASTER}.retarders[1].type", "an empty gondola"),
        ({LIGHT: [6, 12]}, "warning", f"{TIPPLER}.retarders[1].fallback_stage", "at most 1"),
        ({f"{MASTER}.default_wagon.mass_t": 240}, "error", f"{MASTER}.default_wagon.mass_t", "each axle"),
        ({"safety.min_air_mpa": 0.7}, "warning", "safety.min_air_mpa", "never give a permit"),
    ],
)
def test_physical_nonsense_is_named(changes, severity, key, words):
    first = findings(changes)[0]
    assert (first.severity, first.key) == (severity, key)
    assert words in first.message


def test_a_weight_type_retarder_limits_its_own_force():
    assert findings({HEAVY: [50, 110], "retarder_types.heavy.kind": "weight"}) == []


def test_capacity_follows_the_energy_balance_over_a_change_of_gradient():
    # 640 kJ of braking. The wagon's centre falls 4 ‰ for 15.25 m and 50 ‰ for 21.25 m, less 1.75 N/kN.
    gained_kj = 22 * 9.81 * (2.25 * 15.25 + 48.25 * 21.25) / 1000
    fastest = math.sqrt(2**2 + 2 * (640 - gained_kj) / (22 + 4 * 0.42))
    steep = {f"{TIPPLER}.gradient_changes": [{"from_m": 10, "gradient_permille": 50}]}
    assert findings(steep | {f"{TIPPLER}.traffic.entry_mps": fastest - 0.01}) == []
    assert "capacity" in findings(steep | {f"{TIPPLER}.traffic.entry_mps": fastest + 0.01})[0].message
