"""What users stored with release 0.1.0 opens whole. That release wrote stored/, so never write it again.

journals.tar.xz has two live runs against the simulators, each with its state.db. On the ore yard the broker
went down before the last cut, and the second file begins with a snapshot. The hump has a survey; the samples
of its idle yard positions were deleted to keep it small.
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
from humpgate.control.decisions import CutResult, StagesWanted
from humpgate.control.events import LearningRestored
from humpgate.evaluation.soak.faults.scenario import load_scenario
from humpgate.service.journal.reader import read_journal
from humpgate.service.journal.state import StateStore
from humpgate.simulators.plant.traffic import draw_arrival
from humpgate.simulators.virtual import VirtualYard
from humpgate.tools.check.findings import check_site

STORED = Path(__file__).with_name("stored")
RESULTS = {"ore-yard": 15, "hump": 3}

each_site = pytest.mark.parametrize("name", RESULTS)


@pytest.fixture(scope="module")
def journals(tmp_path_factory):
    directory = tmp_path_factory.mktemp("journals")
    with tarfile.open(STORED / "journals.tar.xz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (directory / member.name).parent.mkdir(exist_ok=True)
            (directory / member.name).write_bytes(archive.extractfile(member).read())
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
    elif isinstance(loaded, Path):
        assert loaded.name == written, where
    else:
        assert loaded == written or str(loaded) == written, where


def document(name):
    return parse_toml((STORED / name).read_text("utf-8"), STORED / name)


@each_site
def test_a_site_file_loads_with_every_value_and_passes_check(name):
    site, findings = check_site(STORED / f"{name}.toml")
    assert [each for each in findings if each.severity == "error"] == []
    assert_holds(site, document(f"{name}.toml"))


def test_a_cut_list_gives_every_wagon():
    cuts = load_cuts(STORED / "cuts.csv", load_site(STORED / "hump.toml"))
    _, *rows = csv.reader((STORED / "cuts.csv").read_text("utf-8").splitlines())
    read = [(cut.id, cut.track, wagon.type, wagon.mass_t) for cut in cuts for wagon in cut.wagons]
    assert read == [(*names, float(mass_t)) for *names, mass_t in rows]
    assert len(cuts) == 34


def test_a_soak_scenario_loads_with_every_value():
    scenario = load_scenario(STORED / "scenario.toml", load_site(STORED / "ore-yard.toml"), real_time=True)
    assert_holds(scenario, document("scenario.toml"))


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
    assert run.site().site == name
    assert name != "hump" or run.site().hump.survey.fitted.points == 16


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


@pytest.mark.parametrize(("files", "inputs"), [("ore-yard", 5880), ("ore-yard/000002-*", 22), ("hump", 6871)])
def test_a_journal_replays_to_its_end(journals, files, inputs, capsys):
    """A later core may decide otherwise, but it takes every input."""
    with suppress(JobError):
        replay(next(journals.glob(files)), as_json=True)
    *differences, total = map(json.loads, capsys.readouterr().out.splitlines())
    assert [each["failure"] for each in differences if each["failure"]] == []
    assert total["inputs"] == inputs


def test_a_journal_calibrates(journals, capsys):
    calibrate(journals / "ore-yard", ["master"], as_json=True)
    lines = map(json.loads, capsys.readouterr().out.splitlines())
    [force] = [each for each in lines if each.get("key") == "force_kn_per_axle" and each["stage"] == 2]
    assert force["cuts"] >= 5 and force["margin"] is not None
    assert force["value"] == pytest.approx(11, rel=0.15)


@pytest.fixture(scope="module")
def state(journals):
    store = StateStore(journals / "ore-yard", "ore-yard", shadow=False)
    store.load()
    return store


def test_a_state_database_hands_over_its_undelivered_messages(state):
    assert [(letter.topic, letter.retain) for letter in state.undelivered] == [
        ("alarms/broker-lost", True),
        ("alarms/master.ds2-lost", True),
        ("alarms/master.radar-lost", True),
        ("positions/tippler/result", False),
    ]
    assert json.loads(state.undelivered[-1].payload)["cut"] == "c15"


@pytest.mark.parametrize("position", ["tippler", "master"])
def test_learned_state_changes_how_the_next_cut_is_braked(state, position):
    def braking(learned):
        site, decided = load_site(STORED / "ore-yard.toml"), []
        yard = VirtualYard(site, seed=1)
        yard.observers.append(lambda event, decisions: decided.extend((event.t, each) for each in decisions))
        yard.post(LearningRestored(0.0, position, learned))
        yard.brake(draw_arrival(site, position, "c1", yard.plant.conditions.scatter, Random(1)))
        return [(t, each) for t, each in decided if isinstance(each, StagesWanted | CutResult)]

    assert braking("{}") == braking("not learned state") != braking(state.learned[position])
