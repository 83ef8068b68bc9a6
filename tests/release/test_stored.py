"""What users stored with each release opens whole. The release wrote its folder, so never write it again.

Each journals.tar.xz has live runs against the simulators, each with its state.db. The samples of idle yard
positions were deleted to keep them small.

- 0f00860: on the ore yard the broker went down before the last cut, and the second file begins with a
  snapshot. The hump has a survey.
- ce4f34c: the ore yard has cuts queued and an alarm shelved. The hump was killed with a train under way, a
  hold and a block. The group hump has finished its train.
"""

import csv
import json
import sqlite3
import tarfile
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path
from random import Random

import pytest

from humpgate.cli.commands.calibrate import calibrate
from humpgate.cli.commands.replay import replay
from humpgate.cli.commands.report import report
from humpgate.config.errors import JobError
from humpgate.config.files.cutlist import load_cuts
from humpgate.config.files.toml import parse_toml
from humpgate.config.loader import load_site
from humpgate.control.core import build_core
from humpgate.control.decisions import CutResult, PositionState, Reply, StagesWanted
from humpgate.control.events import AlarmShelved, LearningRestored, Wake
from humpgate.control.hump.messages import HumpPlan, HumpState
from humpgate.evaluation.soak.faults.scenario import load_scenario
from humpgate.service.continuity.memory import Memory
from humpgate.service.continuity.recall import Recall
from humpgate.service.journal.reader import read_journal
from humpgate.service.journal.state import StateStore
from humpgate.simulators.plant.traffic import draw_arrival
from humpgate.simulators.virtual import VirtualYard
from humpgate.tools.check.findings import check_site
from humpgate.tools.report.verdict import read_verdict
from tests.release.surface import HERE, RELEASES

RESULTS = {
    "0f00860/ore-yard": 15,
    "0f00860/hump": 3,
    "ce4f34c/ore-yard": 14,
    "ce4f34c/hump": 4,
    "ce4f34c/group-hump": 4,
}

each_site = pytest.mark.parametrize("name", RESULTS)
each_release = pytest.mark.parametrize("release", RELEASES)


@pytest.fixture(scope="module")
def journals(tmp_path_factory):
    directory = tmp_path_factory.mktemp("journals")
    for release in RELEASES:
        with tarfile.open(HERE / release / "journals.tar.xz") as archive:
            for member in filter(tarfile.TarInfo.isfile, archive):
                path = directory / release / member.name
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(archive.extractfile(member).read())
    return directory


def assert_holds(loaded, written, where=""):
    """Every value that was written is in what was loaded."""
    if isinstance(written, dict):
        for key, value in written.items():
            inner = loaded[key] if isinstance(loaded, dict) else getattr(loaded, key)
            assert_holds(inner, value, f"{where}.{key}")
    elif isinstance(written, list):
        for inner, value in zip(loaded, written, strict=True):
            assert_holds(inner, value, f"{where}[]")
    elif isinstance(loaded, tuple):  # one word stands for a list of one
        assert loaded == (written,), where
    elif isinstance(loaded, Path):
        assert loaded.name == written, where
    else:
        assert loaded == written or str(loaded) == str(written), where


def document(name):
    return parse_toml((HERE / name).read_text("utf-8"), HERE / name)


def stored_site(name):
    return load_site(HERE / name / "site.toml")


@each_site
def test_a_site_file_loads_with_every_value_and_passes_check(name, monkeypatch):
    monkeypatch.setenv("HUMPGATE_NIGHT_PASSWORD", "a password")
    site, findings = check_site(HERE / name / "site.toml")
    assert [each for each in findings if each.severity == "error"] == []
    assert_holds(site, document(f"{name}/site.toml"))


def test_a_cut_list_gives_every_wagon():
    cuts = load_cuts(HERE / "0f00860/hump/cuts.csv", stored_site("0f00860/hump"))
    _, *rows = csv.reader((HERE / "0f00860/hump/cuts.csv").read_text("utf-8").splitlines())
    read = [(cut.id, cut.track, wagon.type, wagon.mass_t) for cut in cuts for wagon in cut.wagons]
    assert read == [(*names, float(mass_t)) for *names, mass_t in rows]
    assert len(cuts) == 34


def test_a_cut_list_in_the_office_s_own_words_gives_every_wagon():
    cuts = load_cuts(HERE / "ce4f34c/hump/cuts.csv", stored_site("ce4f34c/hump"))
    assert [cut.track for cut in cuts] == ["3", "12", "5", "9", "1", "14", "7", "10", "2", "16"]
    assert [cut.wagons[0].mass_t for cut in cuts] == [80, 70, 24, 66, 72, 55, 81, 60, 22, 75]
    assert [cut.wagons[0].type for cut in cuts[:4]] == ["gondola", "tank", "gondola", "hopper"]
    assert [cut.id for cut in cuts if cut.care] == ["8"]
    assert [cut.id for cut in cuts if cut.no_hump] == ["10"]


@each_release
def test_a_soak_scenario_loads_with_every_value(release):
    scenario = load_scenario(
        HERE / release / "scenario.toml", stored_site(f"{release}/ore-yard"), real_time=True
    )
    assert_holds(scenario, document(f"{release}/scenario.toml"))


@each_release
def test_a_soak_verdict_gives_its_invariants_faults_and_cuts(release):
    path = HERE / release / "verdict.json"
    verdict, written = read_verdict(path), json.loads(path.read_text("utf-8"))
    assert (verdict.passed, verdict.cuts) == (written["passed"], written["cuts"])
    assert [each.name for each in verdict.invariants] == [each["name"] for each in written["invariants"]]
    assert [each.kind for each in verdict.faults] == [each["kind"] for each in written["faults"]]
    assert [each.cut for each in verdict.passages] == [each["cut"] for each in written["passages"]] != []


@each_site
def test_a_journal_gives_every_record_and_its_site(journals, name):
    written = []
    for path in sorted((journals / name).glob("*.sqlite")):
        with closing(sqlite3.connect(path)) as db:
            written += db.execute("SELECT kind, data FROM records ORDER BY seq")
    [run] = read_journal(journals / name)
    read = [entry.item for entry in run.entries(object)]
    assert Counter(type(item).__name__ for item in read) == Counter(kind for kind, _ in written)
    for item, (kind, data) in zip(read, written, strict=True):
        assert_holds(item, json.loads(data), kind)
    assert run.site().site == stored_site(name).site
    assert name != "0f00860/hump" or run.site().hump.survey.fitted.points == 16


@each_site
def test_a_journal_gives_a_report(journals, name, tmp_path):
    report(journals / name, tmp_path / "report.html", tmp_path / "results.csv")
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text("utf-8-sig").splitlines()))
    results = [entry.item for entry in read_journal(journals / name)[0].entries(CutResult)]
    assert len(rows) == RESULTS[name]
    assert {(row["position"], row["cut"], float(row["exit_mps"])) for row in rows} == {
        (result.position, result.cut, result.exit_mps) for result in results
    }
    assert all(result.position in (tmp_path / "report.html").read_text("utf-8") for result in results)


@pytest.mark.parametrize(
    ("files", "inputs"),
    [
        ("0f00860/ore-yard", 5880),
        ("0f00860/ore-yard/000002-*", 22),
        ("0f00860/hump", 6871),
        ("ce4f34c/ore-yard", 5991),
        ("ce4f34c/hump", 16435),
        ("ce4f34c/group-hump", 14461),
    ],
)
def test_a_journal_replays_to_its_end(journals, files, inputs, capsys):
    """A later core may decide otherwise, but it takes every input."""
    with suppress(JobError):
        replay(next(journals.glob(files)), as_json=True)
    *differences, total = map(json.loads, capsys.readouterr().out.splitlines())
    assert [each["failure"] for each in differences if each["failure"]] == []
    assert total["inputs"] == inputs


@pytest.mark.parametrize(("release", "force_kn"), [("0f00860", 11), ("ce4f34c", 12.8)])
def test_a_journal_calibrates(journals, release, force_kn, capsys):
    calibrate(journals / release / "ore-yard", ["master"], as_json=True)
    lines = map(json.loads, capsys.readouterr().out.splitlines())
    [force] = [each for each in lines if each.get("key") == "force_kn_per_axle" and each["stage"] == 2]
    assert force["cuts"] >= 5 and force["margin"] is not None
    assert force["value"] == pytest.approx(force_kn, rel=0.15)


def stored_state(journals, name):
    store = StateStore(journals / name, stored_site(name).site, shadow=False)
    store.load()
    return store


def test_a_state_database_hands_over_its_undelivered_messages(journals):
    state = stored_state(journals, "0f00860/ore-yard")
    assert [(letter.topic, letter.retain) for letter in state.undelivered] == [
        ("alarms/broker-lost", True),
        ("alarms/master.ds2-lost", True),
        ("alarms/master.radar-lost", True),
        ("positions/tippler/result", False),
    ]
    assert json.loads(state.undelivered[-1].payload)["cut"] == "c15"


@each_release
@pytest.mark.parametrize("position", ["tippler", "master"])
def test_learned_state_changes_how_the_next_cut_is_braked(journals, release, position):
    state = stored_state(journals, f"{release}/ore-yard")

    def braking(learned):
        site, decided = stored_site(f"{release}/ore-yard"), []
        yard = VirtualYard(site, seed=1)
        yard.observers.append(lambda event, decisions: decided.extend((event.t, each) for each in decisions))
        yard.post(LearningRestored(0.0, position, learned))
        yard.brake(draw_arrival(site, position, "c1", yard.plant.conditions.scatter, Random(1)))
        return [(t, each) for t, each in decided if isinstance(each, StagesWanted | CutResult)]

    assert braking("{}") == braking("not learned state") != braking(state.learned[position])


def resumed(journals, name):
    """What a new core is told and decides, a second after the stored memory was saved."""
    site, state = stored_site(name), stored_state(journals, name)
    core, told, decided = build_core(site), [], []

    def emit(event):
        told.append(event)
        decided.extend(decisions := core.handle(event))
        recall.follow(event, decisions)

    recall = Recall(site, emit)
    for key, learned in state.learned.items():
        emit(LearningRestored(1.0, key, learned))
    recall.resume(1.0, Memory.model_validate_json(state.kept.memory), 0.0, 0.0)
    for step in range(100):
        emit(Wake(1.0 + 0.05 * step))
    assert [each.error for each in decided if isinstance(each, Reply) and not each.ok] == []
    return told, decided


def last(decided, kind):
    return [each for each in decided if isinstance(each, kind)][-1]


def test_saved_memory_gives_the_queues_and_the_shelf(journals):
    told, decided = resumed(journals, "ce4f34c/ore-yard")
    queued = {each.position: each.queued for each in decided if isinstance(each, PositionState)}
    assert queued == {"tippler": 2, "master": 2}
    assert [each.alarm for each in told if isinstance(each, AlarmShelved)] == ["master.sensor-drifting"]


def test_saved_memory_gives_the_train_the_hold_and_the_block(journals):
    _, decided = resumed(journals, "ce4f34c/hump")
    hump = last(decided, HumpState)
    assert (hump.train, hump.held, hump.blocked) == ("office", "held by night: people on track 16", ("16",))
    assert (hump.headwind_mps, hump.temperature_c, hump.free_lengths_m["6"]) == (1.5, 4, 200)
    assert [cut.cut for cut in last(decided, HumpPlan).cuts if cut.status == "waiting"] == [
        "7",
        "8",
        "9",
        "10",
    ]


def test_saved_memory_gives_a_finished_train_and_the_room_that_it_left(journals):
    _, decided = resumed(journals, "ce4f34c/group-hump")
    hump = last(decided, HumpState)
    assert (hump.train, hump.state, hump.free_lengths_m["3"]) == ("office", "idle", 164)
    assert [cut.status for cut in last(decided, HumpPlan).cuts] == ["done", "done"]
