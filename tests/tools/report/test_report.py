import csv
import json
import re
import subprocess
import sys
from html.parser import HTMLParser

import pytest

from humpgate.config.errors import InputError
from humpgate.control.decisions import AlarmChanged, CutResult, Reply, StagesWanted, Trace
from humpgate.control.events import AlarmAcknowledged, AlarmShelved, PlcLink, PlcReport
from humpgate.service.journal.notes import Performance, Stopped
from humpgate.service.payloads import Spread
from humpgate.tools.report.command import write_report
from tests.support import ORE_YARD
from tests.tools.report.journals import open_file, result, simulate, write

MARKUP = '<img src=x onerror="alert(1)">'


class Page(HTMLParser):
    """The tags, the text and the table rows of a report."""

    def __init__(self, path):
        super().__init__()
        self.source = path.read_text(encoding="utf-8")
        self.tags, self.text, self.rows, self._in_cell = set(), "", [], False
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        if tag == "td":
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag != "td"

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.rows[-1][-1] += data

    def row(self, *start):
        (found,) = (row for row in self.rows if tuple(row[: len(start)]) == start)
        return found[len(start) :]


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "journal"


def report(source, since=None, until=None, shadow=False):
    out = source.parent / "out.html"
    write_report(source, out, out.with_suffix(".csv"), since, until, shadow=shadow)
    with out.with_suffix(".csv").open(encoding="utf-8-sig", newline="") as file:
        return Page(out), list(csv.DictReader(file))


def alarm(t, active, acknowledged=False):
    return t, AlarmChanged("main.air-low", "air-low", "main", "0.48 MPa", active, acknowledged)


def test_the_command_reports_simulated_cuts_on_one_page_that_needs_nothing_else(journal, tmp_path):
    records = simulate(["=1+1", MARKUP, "Вагон 7"])
    write(journal, records)
    command = [sys.executable, "-m", "humpgate", "report", "journal", "--csv", "cuts.csv"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "report.html" in done.stdout

    page = Page(tmp_path / "report.html")
    assert "gateway's own estimates" in page.text
    assert f"{MARKUP} at master" in page.text
    assert not page.tags & {"img", "script", "link", "a"}
    assert not re.search(r"https?:|url\(|@import", page.source)
    assert page.source.count("<title>Speed against distance</title>") == 3
    changes = sum(item.stage_changes for _, item in records if isinstance(item, CutResult))
    assert (
        sum(int(page.row(name, r)[4]) for name in ("tippler", "master") for r in ("r1", "r2")) >= changes > 0
    )
    exported = (tmp_path / "cuts.csv").read_text(encoding="utf-8")
    assert exported.startswith("\ufeff") and '"\'=1+1"' in exported and "Вагон 7" in exported


def test_accuracy_is_given_by_position_target_and_weight(journal):
    heavy = {"position": "master", "target_mps": 4.2, "mass_t": 160.0, "wagons": ("gondola",) * 2}
    page, _ = report(write(journal, [result(10, 0.3), result(20, -0.4), result(30, 0.05, **heavy)]))
    light = ["2", "−0.050", "0.354", "0.400", "−0.400", "0.0", "0"]
    assert (
        page.row("tippler (predictive)")
        == page.row("2.0 to under 2.5 m/s")
        == page.row("under 30 t")
        == light
    )
    loaded = ["1", "+0.050", "0.050", "0.050", "+0.050", "100.0", "0"]
    assert (
        page.row("master (predictive)")
        == page.row("4.0 to under 4.5 m/s")
        == page.row("70 t or more")
        == loaded
    )


def test_a_stalled_cut_counts_whole_and_cuts_left_out_are_counted(journal):
    records = [
        result(10, -2.0, outcome="stalled"),
        result(20, -2.0, outcome="lost"),
        result(30, 1, commanded=False),
    ]
    page, rows = report(write(journal, records))
    assert page.row("tippler (predictive)") == ["1", "−2.000", "2.000", "2.000", "−2.000", "0.0", "▲ 1"]
    assert "lost them: 1." in page.text and "had the retarders: 1." in page.text
    assert len(rows) == 3


def test_only_the_worst_cuts_are_drawn_each_with_its_own_passage(journal):
    def passage(t, error_mps, speed_mps):
        traces = [
            (t - 5 + x, Trace("tippler", "same", 5.0 * x, speed_mps, 2.0, 10.5, (2, 0))) for x in range(5)
        ]
        return [*traces, result(t, error_mps, cut="same")]

    write(journal, [*passage(30, 0.01, 14.0), *passage(60, 0.9, 3.0)[:2]])
    others = [result(100 + t, 0.1) for t in range(12)]
    write(journal, [*passage(60, 0.9, 3.0)[2:], *others], t=56.5, part=1)
    page, _ = report(journal)
    assert page.source.count("<figcaption>") == 10
    (points,) = re.findall(r'Speed against distance.*?points="([^"]*)" class="main"', page.source)
    assert len(set(points.split())) == 5
    assert len({point.split(",")[1] for point in points.split()}) == 1


def test_a_weakening_retarder_is_marked_and_stage_changes_are_counted(journal):
    cuts = [result(10 * n, force_ratios=(1.0 if n <= 10 else 0.6, None)) for n in range(1, 21)]
    wanted = [(300, StagesWanted("tippler", stages)) for stages in [(0, 0), (2, 0), None, (2, 0), (0, 1)]]
    valves = [
        (300, PlcReport(300, "tippler", True, None, (stage, None), (False, False))) for stage in (0, 2, 2)
    ]
    page, _ = report(write(journal, cuts + wanted + valves))
    assert page.row("tippler", "r1") == ["20", "Force over time", "100", "▲ 60", "2", "0.1", "1"]
    assert page.row("tippler", "r2") == ["0", "–", "–", "–", "1", "0.1", "0"]


def test_alarms_are_timed_and_an_acknowledgement_is_no_new_alarm(journal):
    records = [
        alarm(10, True),
        alarm(12, True, True),
        alarm(15, False),
        alarm(40, True),
        (50, Stopped("signal")),
    ]
    page, _ = report(write(journal, records))
    assert page.row("air-low")[:3] == ["main (2)", "2", "15.0 s"]
    assert page.row("2026-03-01 06:00:40") == ["main.air-low", "10.0 s, until the record ends", "0.48 MPa"]
    assert "compressors" in page.text


def test_the_alarm_rate_stands_beside_its_limit_with_and_without_effects(journal):
    def raised(t, alarm_id, shelved_until=None):
        subject, _, kind = alarm_id.partition(".")
        return t, AlarmChanged(alarm_id, kind, subject, "", True, False, shelved_until)

    records = [raised(10, "tippler.ds2-lost"), raised(11, "trackside.modbus-lost")]
    records += [raised(20, "master.cut-mismatch", 900.0), raised(700, "master.catch-up"), (1200, Stopped(""))]
    page, _ = report(write(journal, records))
    assert page.row("All alarms") == ["4", "▲ 2.00", "1", "3", "1", "2", "1"]
    assert page.row("Without effects and shelved ones") == ["2", "1.00", "1", "1", "1", "1", "0"]


def test_it_says_who_did_what_and_what_was_refused(journal):
    records = [(5, AlarmAcknowledged(5, "a", "x", by=MARKUP)), (5, Reply("a", False, "no alarm 'x'"))]
    records += [(9, AlarmShelved(9, "s", "main.air-low", 1809, "leak", by="night")), (9, Reply("s", True))]
    page, _ = report(write(journal, records))
    assert page.row("2026-03-01 06:00:05") == [MARKUP, "acknowledged x", "▲ refused no alarm 'x'"]
    assert page.row("2026-03-01 06:00:09") == ["night", "shelved main.air-low for 30 min: leak", "ok"]


def test_it_says_in_words_what_a_position_has_learned(journal):
    page, _ = report(write(journal, simulate(["c1"])))
    assert re.search(r"Learned.*tippler.*sensor 3 reads \d", page.text)


def test_weighing_and_doubt_reach_the_page_and_the_csv(journal):
    page, rows = report(write(journal, [result(10), result(30, weighed=True, exit_sigma_mps=0.02)]))
    assert ["tippler", "2", "–", "1", "0.020", "0.020"] in page.rows
    assert [(row["weighed"], row["exit_sigma_mps"]) for row in rows] == [("false", ""), ("true", "0.02")]


def test_latency_gives_the_usual_and_the_worst(journal):
    def noted(t, p99_ms):
        none = Spread(count=0, p50_ms=0, p99_ms=0, max_ms=0)
        return t, Performance(
            Spread(count=5, p50_ms=0.2, p99_ms=p99_ms, max_ms=2 * p99_ms), none, none, 0.1, {}
        )

    page, _ = report(write(journal, [noted(10, 1), noted(20, 2), noted(30, 30)]))
    assert page.row("Event to command") == ["15", "0.20", "2.00", "30.00", "60.00"]


def test_a_period_keeps_its_own_cuts_and_the_alarms_that_reach_into_it(journal):
    write(journal, [alarm(5, True), result(30), result(90), result(150), alarm(200, False)])
    page, rows = report(journal, "2026-03-01T06:01", "2026-03-01T08:02+02:00")
    assert [(row["cut"], row["exited_at"]) for row in rows] == [("c90", "2026-03-01T06:01:30.000Z")]
    assert page.row("air-low")[2] == "60.0 s"
    assert "no record of this period" in report(journal, "2027-01-01")[0].text


def test_a_cut_that_a_standby_also_saw_is_counted_once(journal):
    following = (0.0, PlcLink(0.0, "main", False, rival=True))
    write(journal, [following, result(10.1, 0.2, cut="c10"), result(30, 0.3)], run="b")
    write(journal, [result(10, 0.1)])
    assert [(row["gateway"], row["cut"]) for row in report(journal)[1]] == [("a", "c10"), ("b", "c30")]


def test_a_cut_that_a_shadow_also_saw_is_counted_once(journal):
    write(journal, [result(10, 0.2, commanded=False)], run="b", shadow=True)
    assert report(journal)[0].row("tippler (predictive)")[1] == "+0.200"
    write(journal, [result(10, 0.1)])
    page, rows = report(journal)
    assert [row["gateway"] for row in rows] == ["a"] and "--shadow" in page.text
    assert [row["gateway"] for row in report(journal, shadow=True)[1]] == ["b"]


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1+1", "@SUM(A1)", " =1+1", "\t1", "＝1+1"])
def test_a_name_that_looks_like_a_formula_stays_text(journal, name):
    _, (row,) = report(write(journal, [result(10, -0.25, cut=name)]))
    assert (row["cut"], row["error_mps"]) == (f"'{name}", "-0.25")


def test_an_empty_journal_gives_a_page_that_says_so(journal):
    page, rows = report(write(journal, []))
    assert "No cut was braked" in page.text and rows == []


def test_a_journal_can_be_reported_while_it_is_written(journal):
    file = open_file(journal)
    for count in (1, 2):
        file.append([result(10 * count)])
        assert len(report(journal)[1]) == count
    file.close()


def test_the_page_stays_small_however_long_the_journal(journal):
    def records():
        for n in range(5000):
            yield from (result(10 * n, n % 7 / 100), alarm(10 * n + 1, True), alarm(10 * n + 2, False))

    page, rows = report(write(journal, records()))
    assert len(rows) == 5000 and "The last 200 of 5000" in page.text
    assert len(page.source) < 100_000


def test_a_damaged_file_costs_only_its_own_records(journal):
    write(journal, [result(t) for t in range(300)])
    (damaged,) = journal.iterdir()
    damaged.write_bytes(damaged.read_bytes()[:-8192] + bytes(8192))
    page, rows = report(write(journal, [result(400)], t=350, part=1))
    assert f"{damaged.name} is damaged" in page.text
    assert 1 < len(rows) < 301 and rows[-1]["cut"] == "c400"


def test_a_soak_run_adds_its_verdict_and_the_true_exit_speeds(tmp_path):
    run = tmp_path / "soak"
    run.mkdir()
    write(run / "journal", [result(10)])
    breach = {"t_s": 9.0, "position": "tippler", "cut": MARKUP, "detail": "stage 4", "faults": ["sugar"]}
    invariants = [
        {"name": "cap", "statement": "", "held": False, "checks": 3, "broken": 1, "breaches": [breach]},
        {"name": "resume", "statement": "", "held": True, "checks": 0, "broken": 0},
    ]
    passage = {
        "position": "tippler",
        "cut": "c10",
        "t_s": 10,
        "target_mps": 2,
        "true_exit_mps": 2.5,
        "exit_mps": 2,
    }
    verdict = {"version": 1, "passed": False, "mode": "virtual", "seed": 3, "duration_s": 20, "cuts": 1}
    verdict |= {"invariants": invariants, "passages": [passage]}
    (run / "verdict.json").write_text(json.dumps(verdict))
    page, _ = report(run)
    assert "▲ failed" in page.text and "img" not in page.tags
    assert (page.row("cap")[0], page.row("resume")[0]) == ("▲ broken 1×", "not exercised")
    assert page.row("tippler, no fault")[1::5] == ["+0.500", "0.500"]

    for text, words in [("{", "not a soak run's verdict"), ('{"version": 2}', "newer humpgate")]:
        (run / "verdict.json").write_text(text)
        with pytest.raises(InputError, match=words):
            report(run)


def test_the_directory_that_soak_writes_can_be_reported(tmp_path):
    command = ["soak", ORE_YARD, "--virtual", "--cuts=2", "--out", tmp_path / "soak"]
    done = subprocess.run([sys.executable, "-m", "humpgate", *command], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    page, rows = report(tmp_path / "soak")
    assert "ore-yard: soak report" in page.text and "Largest true errors" in page.text
    assert rows


def test_bad_input_is_named_and_nothing_is_overwritten(journal, tmp_path):
    (file,) = write(journal, [result(10)]).iterdir()
    before = file.read_bytes()
    usual = {"source": journal, "out": tmp_path / "out.html", "csv": None, "since": None, "until": None}
    for change, words in [
        ({"source": tmp_path / "nowhere"}, "no such journal"),
        ({"out": file}, "exists and is no .html file"),
        ({"csv": file}, "exists and is no .csv file"),
        ({"out": tmp_path}, "is a directory"),
        ({"out": tmp_path / "no" / "out.html"}, "no directory"),
        ({"since": "yesterday"}, "is not a time"),
        ({"since": "2026-03-02", "until": "2026-03-01"}, "not before"),
        ({"shadow": True}, "no shadow run"),
    ]:
        with pytest.raises(InputError, match=words):
            write_report(**usual | {"shadow": False} | change)
    assert file.read_bytes() == before and not usual["out"].exists()
