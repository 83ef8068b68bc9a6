import re
from pathlib import Path

import pytest

from humpgate.config.errors import InputError
from humpgate.control.core import build_core
from humpgate.evaluation.soak.faults.scenario import load_scenario
from humpgate.evaluation.soak.faults.table import FAULTS
from humpgate.evaluation.soak.shift import Plan
from humpgate.evaluation.soak.tally import INVARIANTS
from humpgate.evaluation.soak.virtual import VirtualBench, run_shift
from tests.support import ore_yard

MANUAL = (Path(__file__).parents[3] / "docs" / "soak.md").read_text(encoding="utf-8")


def load(tmp_path, text, *, real_time=False, encoding="utf-8"):
    path = tmp_path / "faults.toml"
    path.write_text(text, encoding=encoding)
    return load_scenario(path, ore_yard(), real_time=real_time)


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        (
            'kind = "plc-restrat"',
            "faults[1].kind: there is no fault 'plc-restrat'; did you mean 'plc-restart'?",
        ),
        ('kind = "low-air", duration = 3', "faults[1].duration: unknown key; did you mean 'duration_s'?"),
        ('kind = "low-air", at_s = -1', "faults[1].at_s: too small"),
        ('kind = "low-air", position = "mastr"', "did you mean 'master'?"),
        ('kind = "link-loss", link = "plcs.man"', "faults[1].link: the site has no such link; did you mean"),
        ('kind = "unannounced", duration_s = 3', "faults[1].duration_s: it means nothing for unannounced"),
        ('kind = "radar-failure", position = "tippler"', "faults[1].position: tippler has no radar"),
        ('kind = "dead-sensors", sensors = [7]', "faults[1].sensors: the site has no such sensors"),
        ('kind = "low-air", at_m = 2, mid_cut = false', "faults[1].at_m: with mid_cut = false"),
        ('kind = "link-freeze"', "link-freeze needs real sockets"),
        ("at_s = 3", "faults[1].kind: missing"),
    ],
)
def test_a_mistake_is_named_with_its_key_and_fix(tmp_path, fault, complaint):
    with pytest.raises(InputError, match=re.escape(complaint)):
        load(tmp_path, f"version = 1\nfaults = [{{ {fault} }}]")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("version = 2\nnew = 1", "newer format"), ("version = 1", "names no fault"), ("", "version: missing")],
)
def test_a_file_that_is_no_scenario_of_ours_is_refused(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        load(tmp_path, text)


def test_the_manuals_scenario_loads_however_it_was_saved(tmp_path):
    text = re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1]
    clean = load(tmp_path, text, real_time=True)
    assert clean.faults
    assert load(tmp_path, text.replace("\n", "\r\n"), real_time=True, encoding="utf-16") == clean


def test_the_manual_names_every_fault_and_invariant():
    assert [name for name in (*FAULTS, *INVARIANTS) if f"`{name}`" not in MANUAL] == []


def test_planned_faults_strike_when_and_where_the_file_says(tmp_path):
    scenario = load(
        tmp_path,
        """version = 1
        faults = [
          { kind = "manual-mode", position = "master", at_s = 5, every_s = 11, mid_cut = false },
          { kind = "dead-sensors", sensors = [3, 4], duration_s = 7 },
        ]""",
    )
    account = run_shift(VirtualBench(ore_yard(), 0, build_core), Plan(scenario, 0, seconds=20))
    manual = [struck for struck in account.faults if struck.kind == "manual-mode"]
    assert [(round(each.t_s), each.subject) for each in manual[:2]] == [(5, "master"), (16, "master")]
    assert [each[1:] for each in account.faults if each not in manual] == [("dead-sensors", "tippler", 7)]
