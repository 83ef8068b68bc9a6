"""The journal's promises, on a yard in virtual time."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from random import Random

import pytest

from humpgate.config.errors import InputError
from humpgate.config.loader import parse_site
from humpgate.control.decisions import CutResult
from humpgate.control.events import Wake
from humpgate.service.journal import writer
from humpgate.service.journal.notes import ClockAnchor
from humpgate.service.journal.reader import read_journal
from humpgate.service.journal.site_copy import SiteCopy
from humpgate.service.journal.state import Letter, StateStore
from humpgate.service.journal.writer import JournalWriter
from humpgate.simulators.plant.traffic import draw_arrival
from humpgate.simulators.virtual import VirtualYard
from humpgate.tools.replay.rerun import Replay
from tests.service.harness import SITE_TEXT


class Recording:
    """Commits by hand instead of on the thread."""

    def __init__(self, directory, text=SITE_TEXT, run="run1", shadow=False):
        self.site = parse_site(text, directory / "site.toml")
        self.directory = self.site.journal.directory
        self.journal = JournalWriter(self.site, SiteCopy(text), run, shadow=shadow)
        self.yard = VirtualYard(self.site, seed=3)
        self.yard.observers.append(self._observe)
        self._rng, self._cuts, self._events = Random(3), 0, 0

    def brake(self, cuts):
        for _ in range(cuts):
            self._cuts += 1
            position = list(self.site.positions)[self._cuts % 2]
            scatter = self.yard.plant.conditions.scatter
            self.yard.brake(draw_arrival(self.site, position, f"c{self._cuts}", scatter, self._rng))
        return self

    def finish(self):
        self.journal.close()
        return read_journal(self.directory)[-1]

    def _observe(self, event, decisions):
        self.journal.record(event, decisions)
        self._events += 1
        if self._events % 100 == 0:
            self.journal.offer(self.yard.core, event.t, quiet=True)
            self.journal.commit(retry=True)


def replay(*arguments):
    command = [sys.executable, "-m", "humpgate", "replay", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def cuts_in(run):
    return [entry.item.cut for entry in run.entries(CutResult)]


def test_a_journal_holds_the_results_and_the_site_file(tmp_path):
    run = Recording(tmp_path).brake(2).finish()
    assert cuts_in(run) == ["c1", "c2"]
    assert run.site().positions == parse_site(SITE_TEXT, tmp_path / "site.toml").positions


@pytest.mark.parametrize("controller", ["predictive", "short-section"])
def test_the_size_limit_drops_the_oldest_files_and_each_that_is_left_replays_exactly(tmp_path, controller):
    text = SITE_TEXT.replace("[journal]", "[journal]\nmax_mb = 1").replace("short-section", controller)
    recording = Recording(tmp_path, text)
    for _ in range(16):
        recording.brake(1)
        assert sum(path.stat().st_size for path in recording.directory.iterdir()) < 1e6
    run = recording.finish()
    assert "c1" not in cuts_in(run)
    assert cuts_in(run)[-1] == "c16"
    for each in [run, *(read_journal(part.path)[0] for part in run.parts)]:
        replayed = Replay(each)
        assert (list(replayed.differences()), replayed.remarks) == ([], [])


def test_a_shadow_never_deletes_the_commanding_gateways_files(tmp_path):
    text = SITE_TEXT.replace("[journal]", "[journal]\nmax_mb = 1")
    Recording(tmp_path, text).brake(1).finish()
    Recording(tmp_path, text, "run2", shadow=True).brake(16).finish()
    assert [cuts_in(run) for run in read_journal(tmp_path / "journal") if not run.shadow] == [["c1"]]


def test_writing_resumes_after_a_failure_and_what_follows_replays_exactly(tmp_path):
    recording = Recording(tmp_path)
    recording.directory.write_text("in the way")
    recording.brake(1)
    assert str(recording.directory) in recording.journal.failure
    assert recording.journal.counters["dropped"] > 0
    recording.directory.unlink()
    recording.brake(2)
    assert not recording.journal.failure
    run = recording.finish()
    assert cuts_in(run) == ["c2", "c3"]
    assert list(Replay(run).differences()) == []


def test_the_queue_is_bounded_when_the_disk_stalls(tmp_path):
    journal = Recording(tmp_path).journal
    for t in range(writer.MAX_QUEUED + 100):
        journal.record(Wake(float(t)), [])
    assert journal.counters["dropped"] >= 100
    assert journal.failure == "the disk does not keep up"


def test_records_follow_a_wall_clock_that_is_set_back(tmp_path):
    recording = Recording(tmp_path)
    for t, unix_s in ((10.0, 5000.0), (20.0, 1000.0)):
        recording.journal.note(t, ClockAnchor(unix_s))
        recording.journal.record(Wake(t + 1), [])
    assert [entry.unix_s for entry in recording.finish().entries(Wake)] == [5001.0, 1001.0]


def test_replay_names_a_decision_that_differs_and_exits_1(tmp_path):
    run = Recording(tmp_path).brake(1).finish()
    assert replay(tmp_path / "journal").returncode == 0
    with closing(sqlite3.connect(run.parts[0].path)) as db, db:
        db.execute("UPDATE records SET data = json_set(data, '$.exit_mps', 9.5) WHERE kind = 'CutResult'")
    done = replay(tmp_path / "journal")
    assert done.returncode == 1
    assert "exit_mps=9.5" in done.stdout
    assert "1 differences" in done.stdout


def test_replay_with_another_controller_shows_where_each_cut_parts(tmp_path):
    Recording(tmp_path).brake(4).finish()
    done = replay(tmp_path / "journal", "--controller", "tippler=relay", "--json")
    *differences, _ = map(json.loads, done.stdout.splitlines())
    assert done.returncode == 0
    assert [(each["cut"], each["recorded"][0]["position"]) for each in differences] == [
        ("c2", "tippler"),
        ("c4", "tippler"),
    ]


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda path: path.write_bytes(b"not a database" * 100), "not a journal"),
        (lambda path: sqlite3.connect(path).execute("PRAGMA user_version = 2"), "upgrade humpgate"),
        (lambda path: sqlite3.connect(path).execute("PRAGMA application_id = 0"), "not a humpgate journal"),
        (lambda path: path.unlink(), "no such journal"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_reason(tmp_path, damage, words):
    path = Recording(tmp_path).finish().parts[0].path
    damage(path)
    with pytest.raises(InputError, match=words):
        read_journal(path)


def test_only_the_files_that_control_reads_are_copied(tmp_path):
    (tmp_path / "survey.csv").write_text("0,1")
    (tmp_path / "password").write_text("hunter2")
    text = '[mqtt]\npassword = { file = "password" }\n[hump]\nsurvey = "survey.csv"\n'
    copy = SiteCopy.take(text, tmp_path / "site.toml")
    assert copy.files == {"survey.csv": b"0,1"}
    assert copy.unpack(tmp_path)["hump"]["survey"] == str(tmp_path / "0-survey.csv")


def test_learning_and_undelivered_messages_reach_the_next_run_but_not_a_shadow(tmp_path):
    store = StateStore(tmp_path, "yard", shadow=False)
    letters = [Letter(name, "alarms/x", name.encode(), True) for name in "cab"]
    for letter in letters:
        store.hold(letter)
    store.release(letters[1])
    store.learn("tippler", "old")
    store.learn("tippler", "new")
    store.save()
    later, shadow = (StateStore(tmp_path, "yard", shadow=each) for each in (False, True))
    later.load()
    shadow.load()
    assert (later.learned, later.undelivered) == ({"tippler": "new"}, [letters[0], letters[2]])
    assert (shadow.learned, shadow.undelivered) == ({}, [])


def test_a_damaged_state_file_is_kept_aside(tmp_path):
    (tmp_path / "state.db").write_bytes(b"damaged" * 1000)
    store = StateStore(tmp_path, "yard", shadow=False)
    with pytest.raises(sqlite3.DatabaseError, match="starting afresh"):
        store.load()
    store.load()
    assert (tmp_path / "state.damaged").read_bytes() == b"damaged" * 1000


def test_a_core_that_allows_no_snapshot_still_gets_its_journal_and_a_rougher_replay(tmp_path):
    recording = Recording(tmp_path, SITE_TEXT.replace("[journal]", "[journal]\nmax_mb = 1"))
    recording.yard.core.awkward = lambda: None
    last = recording.brake(4).finish().parts[-1]
    replayed = Replay(read_journal(last.path)[0])
    assert not any(difference.failure for difference in replayed.differences())
    assert "only stages and permits are compared" in replayed.remarks[0]
