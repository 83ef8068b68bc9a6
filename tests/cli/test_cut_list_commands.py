"""The commands say how they read a cut list, and its wagon numbers reach the results."""

import json
from dataclasses import replace
from random import Random

import pytest
from structlog.testing import capture_logs

from humpgate.cli.commands.check import check
from humpgate.cli.commands.plan import plan
from humpgate.cli.commands.report import report
from humpgate.config.errors import InputError
from humpgate.config.files.cutlist import load_cuts
from humpgate.control.decisions import CutResult
from humpgate.control.events import CutAnnounced
from humpgate.service.cut_file import CutFile
from humpgate.simulators.plant.traffic import draw_arrival
from humpgate.simulators.virtual import VirtualYard
from tests.control.hump.support import SITE, hump_site
from tests.support import ore_yard
from tests.tools.report.journals import write

COUNTS = "1 cut, 1 wagon, 60.0 t."
WARNING = "only the load"


@pytest.fixture
def cuts(tmp_path):
    (tmp_path / "cuts.csv").write_text("Car No.;Track;Type;Net (kg)\n52000017;3;gondola;36000\n")
    return tmp_path / "cuts.csv"


def test_plan_keeps_the_account_out_of_its_json(cuts, capsys):
    plan(SITE, cuts, as_json=True)
    out, err = capsys.readouterr()
    assert [json.loads(line)["mass_t"] for line in out.splitlines()] == [60]
    assert COUNTS in err and WARNING in err


def test_check_gives_the_account_and_refuses_a_bad_list(cuts, capsys):
    check(SITE, as_json=True, cuts=cuts)
    lines = {line["kind"]: line for line in map(json.loads, capsys.readouterr().out.splitlines())}
    assert lines["reading"]["account"][-1] == COUNTS and WARNING in lines["finding"]["message"]
    cuts.write_text(cuts.read_text() + "Total;;;72000\n")
    with pytest.raises(InputError, match="row 3: the total says 72000"):
        check(SITE, cuts=cuts)


def test_the_gateway_logs_the_account(cuts):
    with capture_logs() as logs:
        CutFile(cuts, hump_site())
    assert COUNTS in logs[0]["account"] and WARNING in logs[1]["reason"]


def test_wagon_numbers_reach_the_result_and_the_report(cuts, tmp_path):
    site, records = ore_yard(), []
    yard = VirtualYard(site, seed=1)
    yard.observers.append(lambda event, made: records.extend((event.t, item) for item in (event, *made)))
    arrival = draw_arrival(site, "tippler", "c1", yard.plant.conditions.scatter, Random(1))
    [cut] = load_cuts(cuts, hump_site())
    listed = (cut.wagons[0].model_copy(update={"mass_t": arrival.cut.listed[0].mass_t}),)
    yard.post(CutAnnounced(0.0, "c1", listed, {"tippler": arrival.target_mps}))
    yard.brake(replace(arrival, cut=replace(arrival.cut, wagons=arrival.cut.wagons[:1])), announce=False)
    assert [item.wagon_numbers for _, item in records if isinstance(item, CutResult)] == [("52000017",)]
    report(write(tmp_path / "journal", records), tmp_path / "report.html", tmp_path / "results.csv")
    for name in ("report.html", "results.csv"):
        assert "52000017" in (tmp_path / name).read_text("utf-8")
