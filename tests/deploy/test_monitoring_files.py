"""promtool reads these files in interop/. This holds their names to the gateway's."""

import json
import re
from pathlib import Path

import pytest

from humpgate.control.decisions import AlarmChanged
from humpgate.service.health import Health
from humpgate.service.monitoring import _Figures
from humpgate.service.payloads import Metrics
from tests.support import ore_yard
from tests.tools.dashboard.bench import metrics

DEPLOY = Path(__file__).parents[2] / "deploy"


def families(health):
    found = _Figures(health, lambda: Metrics(**metrics()[1])).collect()
    return {each.name + "_total" * (each.type == "counter"): each for each in found}


@pytest.mark.parametrize("name", ["prometheus/alerts.yml", "grafana/humpgate.json"])
def test_every_metric_that_is_asked_for_exists(name):
    asked = set(re.findall(r"humpgate_\w+", (DEPLOY / name).read_text("utf-8")))
    assert asked and asked <= families(Health(ore_yard(), shadow=False)).keys()


def test_alarms_are_counted_by_priority_without_those_on_the_shelf():
    health = Health(ore_yard(), shadow=False)
    for kind, until in (("catch-up", None), ("air-low", 99.0), ("cut-missing", None)):
        health.note_decision(AlarmChanged(kind, kind, "", "", True, False, until))
    counts = {each.labels["priority"]: each.value for each in families(health)["humpgate_alarms"].samples}
    assert counts == {"high": 1, "medium": 0, "low": 1}


def test_every_count_of_cuts_is_there_from_the_start_so_that_its_first_rise_shows():
    samples = families(Health(ore_yard(), shadow=False))["humpgate_cuts_total"].samples
    counts = {(each.labels["position"], each.labels["outcome"]): each.value for each in samples}
    assert len(counts) == 8 and counts["master", "stalled"] == 0


def test_the_links_panel_asks_what_promtool_has_tried():
    panels = json.loads((DEPLOY / "grafana/humpgate.json").read_text("utf-8"))["panels"]
    [[query]] = [panel["targets"] for panel in panels if panel["title"] == "Links"]
    assert f"expr: {query['expr']}\n" in (DEPLOY.parent / "interop/alerts_test.yml").read_text("utf-8")
