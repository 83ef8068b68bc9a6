import json
import subprocess
import sys

import numpy as np
import pytest

from humpgate.evaluation.studies.train.forces import Weibull, damage


def test_damage_follows_miners_rule():
    swings = np.array([0, 250, 500, 500, 0] * 10, dtype=float)
    one_pull = np.linspace(0, 1000, 50)
    assert damage(np.c_[swings, one_pull, 0 * swings], (4,)) == pytest.approx([(10 * 0.5**4 + 0.5) / 1e6])


def test_the_weibull_fit_recovers_a_known_law():
    law = Weibull.fit(200 + 60 * np.random.default_rng(0).weibull(2.0, 2000))
    assert (law.shape, law.location_kn, law.scale_kn) == pytest.approx((2, 200, 60), rel=0.06)
    assert law.quantile_kn(0.97) == pytest.approx(200 + 60 * np.sqrt(-np.log(0.03)), rel=0.01)


def test_the_study_meets_the_papers_figures_and_draws_its_plots(tmp_path):
    command = [sys.executable, "-m", "humpgate", "study", "train", "--json", "--trains", "10", "--seed", "7"]
    done = subprocess.run([*command, "--plots", tmp_path], capture_output=True, text=True, check=True)
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    rows = {(line["table"], line["controller"]): line for line in lines if "controller" in line}
    ours = rows["forces", "two-step"]
    assert ours["start_kn"] <= 300 < rows["forces", "stock"]["start_kn"]
    assert max(ours["cruise_kn"], ours["speed_up_kn"], ours["stop_kn"]) < 450
    assert rows["fatigue", "stock"]["start_ratio"] >= 30
    assert rows["random", "two-step"]["q97_kn"] < 337
    assert len(list(tmp_path.glob("*.png"))) == 3
