from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from humpgate.config.errors import InputError
from humpgate.config.loader import build_site, load_site, parse_site
from tests.support import ORE_YARD, ore_yard, ore_yard_document

VERSION_1 = Path(__file__).parent / "fixtures" / "ore-yard-v1.toml"
TEXT = VERSION_1.read_text(encoding="utf-8")


def problems(*replacements):
    text = TEXT
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new, 1)
    with pytest.raises(InputError) as refusal:
        parse_site(text, Path("site.toml"))
    assert all(line.startswith("site.toml: ") for line in refusal.value.problems)
    return [line.removeprefix("site.toml: ") for line in refusal.value.problems]


def test_the_first_released_site_file_still_loads_and_equals_the_template_without_its_weigher():
    assert parse_site(TEXT, ORE_YARD) == ore_yard({"positions.master.weigher": None})
    assert load_site(VERSION_1).journal.directory == VERSION_1.parent / "journal"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
def test_it_loads_as_windows_editors_save_it(tmp_path, encoding):
    path = tmp_path / "site.toml"
    path.write_bytes(f"# Горочная позиция\n{TEXT}".replace("\n", "\r\n").encode(encoding))
    assert load_site(path) == parse_site(TEXT, path)


def test_an_unknown_code_page_is_harmless_in_a_comment_and_refused_in_a_value(tmp_path):
    path = tmp_path / "site.toml"
    path.write_bytes(f"# 峰下减速器\n{TEXT}".encode("gbk"))
    assert load_site(path) == parse_site(TEXT, path)
    path.write_bytes(TEXT.replace("urn:humpgate:plc", "峰下减速器").encode("gbk"))
    with pytest.raises(InputError, match=r"line 12: .* save the file as UTF-8"):
        load_site(path)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("tare_t", "tare", "wagon_types.gondola.tare: unknown key; did you mean 'tare_t'?"),
        (
            "[plcs.main]",
            "[plcs.main]\ntare_t = 1",
            "plcs.main.tare_t: unknown key; it belongs under wagon_types",
        ),
        ("tare_t = 22.0", "", "wagon_types.gondola.tare_t: missing; add it (mass when empty)"),
        ("tare_t = 22.0", "tare_t = 22000", "wagon_types.gondola.tare_t: too large; use at most 400"),
        ("tare_t = 22.0", 'tare_t = "22 t"', "wagon_types.gondola.tare_t: this must be a number"),
        ("start_m = 0.0", "start_m = false", "positions.tippler.retarders[1].start_m: this must be a number"),
        ("tare_t = 22.0", "tare_t = nan", "wagon_types.gondola.tare_t: nan and inf are not allowed"),
        (
            '"delta-v"',
            '"Delta_V"',
            "positions.master.controller: not one of the choices; did you mean 'delta-v'",
        ),
        ('type = "light"', 'type = "ligth"', "positions.tippler.retarders[1].type: there is no"),
        ("start_m = 13.5", "start_m = 12.0", "positions.tippler.retarders[2].start_m: r2 overlaps r1"),
        ("start_m = 13.5", "start_m = -20", "positions.tippler.retarders[2].start_m: r2 lies above r1"),
        (
            "fallback_stage = 2",
            "fallback_stage = 5",
            "positions.tippler.retarders[1].fallback_stage: type light",
        ),
        ("mass_t = 60.0", "mass_t = 20", "positions.master.default_wagon.mass_t: 20 t is less than an empty"),
        ("version = 1", "version = 2\nnovelty = 1", "version: the file is in a newer format"),
    ],
)
def test_one_mistake_gives_one_error_with_its_key_and_fix(old, new, expected):
    [problem] = problems((old, new))
    assert problem.startswith(expected)


def test_errors_of_every_kind_come_at_once():
    found = problems(("poll_ms", "pol_ms"), ("= 4.0 ", "= 400 "), ("mass_t = 60.0", "mass_t = 20"))
    assert [problem.split(":")[0] for problem in found] == [
        "modbus.trackside.pol_ms",
        "positions.tippler.gradient_permille",
        "positions.master.default_wagon.mass_t",
    ]


@pytest.mark.parametrize(
    ("line", "fix"),
    [
        ("tare_t = 22,5", "not a comma"),
        ("tare_t = 22 t", "number alone"),
        ("name = “a”", "typographic quotes"),
        ("name = gondola", 'in "quotes"'),
        ("name = True", "lower case"),
        ("name\u00a0= 1", "non-breaking"),
        ('name = "C:\\Users\\me"', "single quotes"),
        ("length_m = 1", "already defined"),
    ],
)
def test_broken_toml_gives_the_line_and_the_fix(line, fix):
    [problem] = problems(("tare_t = 22.0", line))
    assert problem.startswith("line 22, ")
    assert fix in problem


@pytest.mark.parametrize(
    "line",
    [
        'url = "mqtt://user:hunter2@broker"',
        'url = "nonsense://user:hunter2@broker"',
        'url = "mqtt://broker"\npassword = "hunter2"',
        'url = "mqtt://broker"\npasword = "hunter2"',
        'url = "mqtt://broker"\npassword = hunter2',
    ],
)
def test_a_password_is_never_repeated(line):
    assert "hunter2" not in str(problems(('url = "mqtt://127.0.0.1:1883"', line)))


@pytest.mark.parametrize("line", ["a = " + "[" * 100_000, "a = " + "{b=" * 100_000, "a." * 100_000 + "a = 1"])
def test_deep_nesting_is_refused(line):
    assert "nested more than" in problems(("version = 1", line))[0]


def test_a_huge_text_is_refused():
    assert "longer than" in problems(('"ore-yard"', '"' + "://" * 100_000 + '"'))[0]


def test_brackets_and_dots_in_comments_and_strings_are_not_nesting():
    noise = "[." * 50
    text = TEXT.replace('"urn:humpgate:plc"', f"'{noise}' # {noise}")
    assert parse_site(text, ORE_YARD).plcs["main"].namespace == noise


def test_control_characters_in_a_key_reach_the_terminal_as_text():
    [problem] = problems(("version = 1", 'version = 1\n"\\u001b[2J" = 1'))
    assert problem.startswith("\\x1b[2J: unknown key")


def test_retarders_may_touch():
    first = {"name": "a", "type": "light", "start_m": 0.1, "fallback_stage": 0}
    site = ore_yard({"positions.tippler.retarders": [first, first | {"name": "b", "start_m": 12.6}]})
    assert len(site.positions["tippler"].retarders) == 2


def dotted_keys(table, prefix=""):
    for key, value in table.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from dotted_keys(value, f"{prefix}{key}.")


VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
    max_leaves=4,
)


@given(st.sampled_from([*dotted_keys(ore_yard_document()), "hump", "locomotive"]), VALUES)
def test_any_value_anywhere_loads_or_is_refused_with_a_message(key, value):
    try:
        assert build_site(ore_yard_document({key: value}), ORE_YARD).version == 1
    except InputError as refusal:
        assert refusal.problems
        assert all(problem.startswith(f"{ORE_YARD}: ") for problem in refusal.problems)
