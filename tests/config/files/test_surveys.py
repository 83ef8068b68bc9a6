"""Surveys of the bundled hump, loaded as `plan`, `check` and `run` load them."""

import re

import numpy as np
import pytest

from humpgate.config.checks.survey import survey_findings
from humpgate.config.errors import InputError
from humpgate.config.loader import parse_site
from humpgate.control.core import build_core
from humpgate.service.journal.snapshot import restore_snapshot, take_snapshot
from tests.control.hump.support import SITE, hump_site

PROFILE = hump_site().hump.profile
PLACES = np.array([*(each.from_m for each in PROFILE), 800])
HEIGHTS = 100 - np.cumsum([0, *(np.diff(PLACES) * [each.gradient_permille for each in PROFILE])]) / 1000
FOOT = 0.3048


def survey(header="distance;height", place="{:g}", height="{:.3f}", x=PLACES, h=HEIGHTS):
    spell = place.format if isinstance(place, str) else place
    return header + "\n" + "".join(f"{spell(a)};{height.format(b)}\n" for a, b in zip(x, h, strict=True))


def load(tmp_path, text, settings="", more=""):
    (tmp_path / "survey.csv").write_text(text, encoding="utf-8")
    line = f'\nsurvey = {{ file = "survey.csv"{settings and ", "}{settings} }}\n'
    site = re.sub(r"\nprofile = \[.*?\n\]\n", line, SITE.read_text("utf-8"), flags=re.DOTALL)
    return parse_site(re.sub(r"(\[hump\.tracks\.\d+\]\n)", rf"\1{more}", site), tmp_path / "site.toml")


def assert_is_the_bundled_hump(site):
    fit = site.hump.survey.fitted
    assert fit.places_m == pytest.approx(PLACES, abs=0.05)
    assert fit.heights_m == pytest.approx(HEIGHTS, abs=0.005)
    assert list(survey_findings(site)) == []


SAME = {
    "clean": (survey(), ""),
    "russian": (survey("Расстояние от вершины горки, м;Отметка головки рельса, м").replace(".", ","), ""),
    "ukrainian": (survey("Відстань (м);Позначка (м)"), ""),
    "german": (survey("Station [m];Höhe ü. NHN [m]", "{:,.0f}", "{:.3f}").translate({44: 46, 46: 44}), ""),
    "thousands": (survey(place="{:,.0f}"), ""),
    "thousands and decimals": (survey(place="{:,.1f}"), ""),
    "three decimals": (survey(place="{:.3f}").replace(".", ","), ""),
    "units in the cells": (survey(place="{:g} m", height="{:.3f} m"), ""),
    "feet in the headings": (survey("Distance (ft);Elev.", x=PLACES / FOOT, h=HEIGHTS / FOOT), ""),
    "millimetres": (survey("x_m;z, mm", height="{:,.0f}", h=HEIGHTS * 1000), ""),
    "kilometres": (survey("km;Höhe", "{:.3f}", x=PLACES / 1000 + 12.4).replace(".", ","), "crest_m = 12400"),
    "chainage with thousands": (survey("Chainage;Level", "{:,.0f}", x=PLACES + 2500), "crest_m = 2500"),
    "pickets": (
        survey("Пикетаж;Отм.", lambda x: f"ПК{x // 100:.0f}+{x % 100:02.0f}", x=PLACES + 1200),
        "crest_m = 1200",
    ),
    "pickets and pluses": (
        survey("ПК;Плюс;Отметка", lambda x: f"{x // 100:.0f};{x % 100:g}", x=PLACES + 1200),
        "crest_m = 1200",
    ),
    "km plus metres": (
        survey(place=lambda x: f"{x // 1000:.0f}+{x % 1000:03.0f}", x=PLACES + 1200),
        "crest_m = 1200",
    ),
    "stations in feet": (
        survey(
            "Station (ft);Elevation (ft)",
            lambda x: f"{x // 100:.0f}+{x % 100:05.2f}",
            x=(PLACES + 1200) / FOOT,
            h=HEIGHTS / FOOT,
        ),
        "crest_m = 1200",
    ),
    "notes": ("Hump 1\n" + survey("Point;Distance;Height", "P;{:g}") + "\nLevelled on;21.12.2026\n", ""),
}


@pytest.mark.parametrize(("text", "settings"), SAME.values(), ids=SAME)
def test_a_survey_gives_the_profile_of_its_clean_twin(tmp_path, text, settings):
    assert_is_the_bundled_hump(load(tmp_path, text, settings))


@pytest.mark.parametrize(
    ("x", "h", "words"),
    [
        (PLACES + 1200, HEIGHTS, "highest point is at 1,200 m"),
        (PLACES + 45_000, HEIGHTS, "highest point is at 45,000 m"),
        (PLACES + 160, HEIGHTS, "disagrees.*highest point is at 160 m"),
        (PLACES - 8, HEIGHTS, "another place than the crest.*highest point is at -8 m"),
        (PLACES / FOOT, HEIGHTS / FOOT, "disagrees with the rest of the site file.*unit seems to be feet"),
        (PLACES / FOOT, HEIGHTS, "distances seem to be in feet"),
        ((PLACES + 1200) / FOOT, HEIGHTS / FOOT, "feet, and its highest point is at 1,200 m"),
        (-PLACES, HEIGHTS, "run the other way"),
        (3000 - PLACES, HEIGHTS, "3,000 m, and its distances seem to run the other way"),
    ],
)
def test_a_survey_on_another_axis_is_refused_with_the_settings_that_cure_it(tmp_path, x, h, words):
    text = survey(place="{:.2f}", x=x, h=h)
    with pytest.raises(InputError, match=words) as refusal:
        load(tmp_path, text)
    assert_is_the_bundled_hump(
        load(tmp_path, text, re.search("set (.*) in hump.survey", str(refusal.value))[1])
    )


@pytest.mark.parametrize(
    ("text", "settings", "words"),
    [
        (survey(x=PLACES[:12], h=HEIGHTS[:12]), "", "ends at 155 m, before the tracks do"),
        (survey(x=PLACES[8:], h=HEIGHTS[8:]), "", "does not pass over the crest at 0; add points"),
        (survey(h=200 - HEIGHTS), "", "disagrees with the rest of the site file"),
        (survey(h=HEIGHTS / FOOT), "", "height_unit"),
        (survey("distance (m);height"), 'unit = "ft"', "in metres and in feet"),
        ("distance;height\n5;100\n1,200;99\n-60;98\n40;97\n", "", "row 3: '1,200'.*may be 1.2 or 1200"),
        (survey("distance;design level;level of rail", "{:g};99"), "", "row 2.*may each be the height"),
        (survey().replace("\n11;", "\n11;\n12;"), "", "row 9.*the cell is empty"),
    ],
)
def test_a_survey_that_falls_short_or_is_in_doubt_is_refused(tmp_path, text, settings, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path, text, settings)


def test_the_tracks_own_gradients_may_take_over_where_it_ends(tmp_path):
    own = "gradient_changes = [{ from_m = 155.0, gradient_permille = 1.5 }]\n"
    assert list(survey_findings(load(tmp_path, survey(x=PLACES[:12], h=HEIGHTS[:12]), more=own))) == []


def test_a_short_approach_is_a_warning(tmp_path):
    [finding] = survey_findings(load(tmp_path, survey(x=PLACES[2:], h=HEIGHTS[2:])))
    assert finding.severity == "warning" and "begins at -5 m" in finding.message


def test_the_core_of_a_surveyed_hump_survives_a_snapshot(tmp_path):
    core = build_core(load(tmp_path, survey()))
    assert restore_snapshot(take_snapshot(core)).next_wake == core.next_wake
