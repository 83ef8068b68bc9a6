"""`humpgate soak` as a user runs it."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from humpgate.config.errors import InputError
from humpgate.config.loader import TEMPLATES
from humpgate.control.decisions import CutResult
from humpgate.evaluation.soak import batches
from humpgate.evaluation.soak.faults.scenario import Scenario, obstacle
from humpgate.evaluation.soak.faults.table import FAULTS
from humpgate.evaluation.soak.shift import Plan
from humpgate.evaluation.soak.soak import Request, run_soak
from humpgate.evaluation.soak.view import View
from humpgate.service.journal.reader import read_journal
from tests.evaluation.soak.broken_cores import Crashes, LosesResults
from tests.support import ORE_YARD, ore_yard

WIRE_FAULTS = """version = 1
faults = [
  { kind = "gateway-restart", position = "tippler", at_m = 4, duration_s = 0.2 },
  { kind = "plc-restart", at_s = 8, mid_cut = false, duration_s = 1 },
  { kind = "broker-restart", at_s = 11, mid_cut = false, duration_s = 1.5 },
  { kind = "link-freeze", at_s = 15, mid_cut = false, link = "plcs.main", duration_s = 1.5 },
  { kind = "link-loss", at_s = 15, mid_cut = false, link = "modbus.trackside", duration_s = 1.5 },
  { kind = "retained-messages", at_s = 18, mid_cut = false, duration_s = 0.3 },
  { kind = "junk-messages", at_s = 20, mid_cut = false, duration_s = 1 },
  { kind = "full-disk", at_s = 20, mid_cut = false, duration_s = 2 },
]
"""

# Under the other faults, such as a speed sensor that lies, a cut may still get two results or a wrong name.
SURVIVED_FAULTS = """
slippery-wheels empty-among-loaded hidden-empty listed-as-empty listed-as-loaded miscounted unannounced
out-of-turn never-arriving close-cuts withdrawn-cut stopped-cut roll-back oily-shoes retarder-failure
manual-mode dead-sensors missed-pulse phantom-pulse radar-dropout radar-failure weigher-loss weigher-dead
weigher-stuck weigher-misses sensor-loss sensor-freeze sensor-restart low-air link-loss plc-restart
plc-stop broker-restart gateway-restart full-disk
"""


def start(*arguments, **environment):
    command = [sys.executable, "-m", "humpgate", "soak", *map(str, arguments), "--json"]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=os.environ | environment
    )


def finish(process):
    output, errors = process.communicate(timeout=500)
    assert "Traceback" not in errors
    assert output, errors
    verdict = json.loads(output)
    return process.returncode, verdict, {each["name"]: each for each in verdict["invariants"]}


def breaches(invariants):
    return [breach for each in invariants.values() for breach in each["breaches"]]


@pytest.fixture(scope="module")
def virtual(tmp_path_factory):
    out = tmp_path_factory.mktemp("virtual")
    return *finish(start(ORE_YARD, "--virtual", "--cuts", 110, "--out", out)), out


@pytest.fixture(scope="module")
def real_time(tmp_path_factory):
    """Both soaks mostly wait, so they run side by side."""
    home = tmp_path_factory.mktemp("soak")
    (home / "wire.toml").write_text(WIRE_FAULTS)
    (home / "rival.toml").write_text(
        'version = 1\nfaults = [{ kind = "second-gateway", mid_cut = false, duration_s = 6 }]'
    )
    broken = str(Path(__file__).with_name("broken_process"))
    with (
        start(ORE_YARD, "--scenario", home / "wire.toml", "--duration", 23, "--out", home / "out") as sound,
        start(ORE_YARD, "--scenario", home / "rival.toml", "--duration", 30, PYTHONPATH=broken) as spoilt,
    ):
        try:
            return {"sound": finish(sound), "broken": finish(spoilt), "out": home / "out"}
        finally:
            sound.kill()
            spoilt.kill()


def test_the_real_gateway_survives_restarts_and_broken_links(real_time):
    code, verdict, invariants = real_time["sound"]
    assert code == bool(verdict["breaches"])
    assert verdict["fault_counts"].keys() >= {"plc-restart", "broker-restart", "link-freeze", "full-disk"}
    assert invariants["control-resumes"]["checks"] > 0
    assert invariants["permit-needs-data"]["checks"] > 0
    assert len(read_journal(real_time["out"] / "journal")) == 1 + verdict["fault_counts"].get(
        "gateway-restart", 0
    )


@pytest.mark.parametrize("mode", ["real-time", "virtual"])
def test_the_real_gateway_breaks_nothing(mode, real_time):
    code, _, invariants = real_time["sound"]
    if mode == "virtual":
        faults = [f"--fault={kind}" for kind in SURVIVED_FAULTS.split()]
        code, _, invariants = finish(start(ORE_YARD, "--virtual", "--cuts", 70, *faults))
    assert (breaches(invariants), code) == ([], 0)


def test_under_every_fault_nothing_breaks_but_the_count_of_results(virtual):
    _, _, invariants, _ = virtual
    assert breaches({name: each for name, each in invariants.items() if name != "one-result-per-cut"}) == []


def test_a_broken_gateway_process_fails_the_soak(real_time):
    code, verdict, invariants = real_time["broken"]
    assert code == 1
    assert verdict["repeat"].startswith("humpgate soak ")
    assert "the gateway wanted [0, 0]" in str(invariants["no-stale-command"]["breaches"])
    assert not invariants["one-commander"]["held"]
    grown = {breach["detail"].partition(" grew")[0] for breach in invariants["flat-footprint"]["breaches"]}
    assert grown == {"memory (MB)", "tasks", "threads", "descriptors"}


def test_a_virtual_soak_meets_every_fault_that_needs_no_socket_and_keeps_its_evidence(virtual):
    code, verdict, invariants, tmp_path = virtual
    assert code == bool(verdict["breaches"])
    possible = {kind for kind in FAULTS if obstacle(kind, ore_yard(), real_time=False) is None}
    assert verdict["fault_counts"].keys() == possible
    findings = [json.loads(line) for line in (tmp_path / "findings.jsonl").read_text().splitlines()]
    assert len({each["cut"] for each in findings if each["excuse"]}) == verdict["excused_cuts"]
    assert sum(not each["excuse"] for each in findings) == verdict["breaches"]
    assert sum(each["of"] for each in verdict["over_cap"].values()) <= 110
    stored = json.loads((tmp_path / "verdict.json").read_text())
    results = [entry.item for run in read_journal(tmp_path / "journal") for entry in run.entries(CutResult)]
    assert len(stored["passages"]) == 110
    named = {result.cut for result in results if not result.cut.startswith("unannounced-")}
    assert len(named) > 90
    told_twice = {breach["cut"] for breach in invariants["one-result-per-cut"]["breaches"]}
    assert named - told_twice <= {passage["cut"] for passage in stored["passages"]}
    assert ElementTree.parse(tmp_path / "junit.xml").find("testsuite").get("failures") == str(
        sum(not each["held"] for each in invariants.values())
    )


def test_a_hump_site_can_be_soaked_at_each_position_alone(tmp_path):
    request = Request(
        TEMPLATES / "hump" / "site.toml",
        virtual=True,
        cuts=19,
        kinds=("sensor-loss",),
        out=tmp_path,
        each_position=True,
    )
    verdict = run_soak(request, View(as_json=True))
    assert verdict.cuts == 19
    assert len({passage["position"] for passage in verdict.passages}) == 19


def test_a_failure_comes_with_junit_xml_and_a_command_that_repeats_it(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(batches, "build_core", LosesResults)
    junit, kinds = tmp_path / "soak.xml", ("missed-pulse",)
    verdict = run_soak(
        Request(ORE_YARD, True, cuts=12, seed=5, kinds=kinds, junit=junit, plant="clean"), View(as_json=False)
    )
    lines = capsys.readouterr().out.splitlines()
    assert (lines[0], lines[-1]) == (
        "ore-yard: 2 breaches and 0 excused cuts in 12 cuts",
        "FAILED: one-result-per-cut",
    )
    failure = ElementTree.parse(junit).find("testsuite/testcase[@name='one-result-per-cut']/failure")
    assert verdict.repeat in failure.text

    words = shlex.split(verdict.repeat)
    cuts = words.pop(7)
    assert words == [
        *("humpgate", "soak", str(ORE_YARD), "--seed", "5", "--virtual", "--cuts"),
        *("--plant", "clean", "--fault", "missed-pulse"),
    ]
    request = Request(ORE_YARD, True, cuts=int(cuts), seed=5, kinds=kinds, plant="clean", explain="master-2")
    again = run_soak(request, View(as_json=True))
    story = capsys.readouterr().err
    assert story.startswith("master-2 at master is really: ")
    assert "> StagesWanted" in story
    first, repeated = (
        next(r.breaches[0] for r in each.invariants if r.breaches) for each in (verdict, again)
    )
    assert (repeated.t_s, repeated.cut) == (first.t_s, first.cut)


def test_the_shifts_take_turns_with_the_sites_controllers_and_predictive(monkeypatch):
    def note(site):
        seen.append({position.controller for position in site.positions.values()})
        return Crashes(site)

    seen = []
    monkeypatch.setattr(batches, "build_core", note)
    monkeypatch.setattr(batches, "run_jobs", lambda work, jobs, _: [*map(work, jobs)])
    verdict = run_soak(Request(ORE_YARD, True, cuts=500, kinds=("missed-pulse",)), View(as_json=True))
    assert seen == [{"short-section", "delta-v"}, {"predictive"}]
    crashes = [each for each in verdict.findings if each.invariant == "keeps-running"]
    assert ["--controller predictive" in each.repeat for each in crashes] == [False, True]


def test_a_long_virtual_soak_is_split_into_shifts_with_seeds_of_their_own():
    plans = batches.split(Plan(Scenario(version=1), seed=7, cuts=600))
    assert [plan.cuts for plan in plans] == [250, 250, 100]
    assert plans[0].seed == 7
    assert len({plan.seed for plan in plans}) == 3


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"duration_s": float("nan")}, "--duration"),
        ({"duration_s": 5, "cuts": 5}, "not both"),
        ({"kinds": ("oily-shoe",)}, "did you mean 'oily-shoes'"),
        ({"kinds": ("junk-messages",)}, "needs real sockets"),
        ({"quirks": ("any",)}, "needs real sockets"),
    ],
)
def test_bad_options_are_refused(options, complaint):
    with pytest.raises(InputError, match=complaint):
        run_soak(Request(ORE_YARD, virtual=True, **options), View(as_json=True))


def test_a_directory_that_holds_anything_is_left_alone(tmp_path):
    (tmp_path / "site.toml").write_text("the user's own")
    with pytest.raises(InputError, match="not empty"):
        run_soak(Request(ORE_YARD, virtual=True, out=tmp_path), View(as_json=True))
    assert (tmp_path / "site.toml").read_text() == "the user's own"
