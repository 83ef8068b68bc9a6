"""`init` and `check`, run as a user runs them."""

import json
from importlib.metadata import version

import pytest

from humpgate.config.loader import TEMPLATES
from tests.support import ORE_YARD, humpgate


def edited(tmp_path, old, new):
    path = tmp_path / "site.toml"
    path.write_text(ORE_YARD.read_text("utf-8").replace(old, new), "utf-8")
    return path


@pytest.mark.parametrize("template", ["ore-yard", "hump"])
def test_a_fresh_template_passes_check_without_a_warning(tmp_path, template):
    directory = tmp_path / "new" / "yard"
    assert humpgate("init", template, directory).returncode == 0
    assert {path.name for path in directory.iterdir()} == {
        path.name for path in (TEMPLATES / template).iterdir()
    }
    checked = humpgate("check", directory / "site.toml", "--json")
    assert checked.returncode == 0
    assert json.loads(checked.stdout) == {"kind": "verdict", "ok": True, "errors": 0, "warnings": 0}


def test_init_writes_nothing_if_any_of_its_files_exists(tmp_path):
    (tmp_path / "cuts.csv").write_text("mine")
    refused = humpgate("init", "hump", tmp_path)
    assert refused.returncode == 2
    assert "cuts.csv: already exists" in refused.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_init_suggests_the_template_that_was_meant(tmp_path):
    refused = humpgate("init", "oreyard", tmp_path)
    assert (refused.returncode, "did you mean 'ore-yard'?" in refused.stderr) == (2, True)


def test_a_warning_is_shown_and_does_not_fail_the_check(tmp_path):
    checked = humpgate("check", edited(tmp_path, "[-5.0, 2.0", "[-2.0, 2.0"))
    assert checked.returncode == 0
    assert "site.toml: warning: positions.tippler.ds2.sensors_m: the first sensor" in checked.stdout


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("[-5.0, 2.0", "[-0.5, 2.0", "positions.tippler.ds2.sensors_m"),
        ("poll_ms", "pol_ms", "modbus.trackside.pol_ms"),
        ("poll_ms = 10", "poll_ms = ", ""),
    ],
)
def test_an_error_fails_the_check_and_is_one_json_line(tmp_path, old, new, key):
    checked = humpgate("check", edited(tmp_path, old, new), "--json")
    finding, verdict = map(json.loads, checked.stdout.splitlines())
    assert (checked.returncode, verdict["ok"]) == (2, False)
    assert (finding["severity"], finding["key"]) == ("error", key)
    assert finding["message"] in checked.stderr


def test_tables_have_a_row_of_rising_boundaries_for_every_section():
    lines = [
        json.loads(line) for line in humpgate("check", ORE_YARD, "--tables", "--json").stdout.splitlines()
    ]
    sections = [line for line in lines if line["kind"] == "section"]
    assert [section["start_m"] for section in sections[:3]] == [-5.0, -3.15, 2.0]
    for section in sections:
        assert (section["position"], len(section["boundaries_mps"])) == ("tippler", 4)
        assert section["boundaries_mps"] == sorted(section["boundaries_mps"])
    assert f"{sections[0]['boundaries_mps'][0]:.2f}" in humpgate("check", ORE_YARD, "--tables").stdout


def test_the_version_is_printed():
    printed = humpgate("--version")
    assert (printed.returncode, printed.stdout) == (0, f"humpgate {version('humpgate')}\n")
