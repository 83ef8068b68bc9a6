import asyncio
import json

import pytest

from humpgate.service import cut_file
from humpgate.service.continuity.recall import Recall
from tests.control.hump.support import CUTS, SITE, hump_site
from tests.support import ORE_YARD, eventually, humpgate


def test_plan_prints_one_json_line_for_each_cut_and_draws_the_curves(tmp_path):
    done = humpgate("plan", SITE, CUTS, "--json", "--plots", tmp_path)
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    assert [line["cut"] for line in lines] == [str(number) for number in range(1, 35)]
    assert all(len(line["targets_mps"]) == 3 and line["margin_s"] > 0 for line in lines[1:])
    assert (tmp_path / "plan.png").stat().st_size > 10_000


def test_plan_shows_names_as_text_and_warns_of_a_full_track(tmp_path):
    rows = "".join(f"[red]{number},6,flat,50\n" for number in range(9))
    (tmp_path / "cuts.csv").write_text("cut,track,wagon_type,mass_t\n" + rows)
    done = humpgate("plan", SITE, tmp_path / "cuts.csv")
    assert "[red]0" in done.stdout
    assert "cut [red]8: track 6 has no room" in done.stderr


@pytest.mark.parametrize(
    "arguments", [("plan", ORE_YARD, CUTS), ("plan", SITE, SITE), ("study", "humping", "--method", "fast")]
)
def test_bad_input_exits_2_without_a_traceback(arguments):
    done = humpgate(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert "Traceback" not in done.stderr


def test_the_study_compares_the_methods_on_a_users_own_hump(tmp_path):
    text = SITE.read_text().replace("[hump.traffic]", "[hump.traffic]\nwagons = 10\n")
    text = text[: text.index("[locomotive]")] + text[text.index("[hump]\n") :]
    (tmp_path / "site.toml").write_text(text)
    done = humpgate("study", "humping", "--site", tmp_path / "site.toml", "--trains", 1, "--json")
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    speeds = {line["method"]: line["mean_mps"] for line in lines if "mean_mps" in line}
    assert list(speeds) == ["constant", "stage-1", "stage-2", "live"]
    assert speeds["live"] > speeds["constant"]
    gaps = [line["first_gap_m"] for line in lines if "hard_coupling_cost_m" in line]
    assert gaps[0] < gaps[-1]


async def test_saving_the_cut_file_again_corrects_the_train_unless_it_is_unsound(tmp_path, monkeypatch):
    monkeypatch.setattr(cut_file, "LOOK_EVERY_S", 0.01)
    path, header, events = tmp_path / "train 7.csv", "cut,track,wagon_type,mass_t\n", []
    path.write_text(header + "1,3,tank,30\n")
    site = hump_site()
    task = asyncio.create_task(
        cut_file.CutFile(path, site).follow(events.append, Recall(site, events.append))
    )
    await eventually(lambda: events)
    path.write_text(header + "1,333,tank,30\n")
    await asyncio.sleep(0.2)
    path.write_text(header + "1,12,tank,30\n")
    await eventually(lambda: len(events) > 1)
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)
    assert [(event.id, event.cuts[0].track) for event in events] == [("train 7", "3"), ("train 7", "12")]
