import re
from pathlib import Path

from humpgate.control.alarms import ALARMS
from humpgate.control.permit import REASONS
from humpgate.control.position.modes import CONDUCT

PAGE = (Path(__file__).parents[2] / "docs" / "safety.md").read_text("utf-8")


def test_the_page_has_every_mode_reason_and_alarm_and_no_other():
    assert sorted(re.findall(r"^\| `([\w-]+)` \|", PAGE, re.MULTILINE)) == sorted(
        [*CONDUCT, *REASONS, *ALARMS]
    )


def test_the_page_words_each_alarm_as_the_gateway_does():
    for kind, alarm in ALARMS.items():
        assert f"| `{kind}` | {alarm.cause} | {alarm.consequence} | {alarm.remedy} |" in PAGE


def test_the_page_says_what_ends_each_reason_for_holding_the_permit():
    for name, reason in REASONS.items():
        assert f"| `{name}` | {reason.ends} | {'Yes' if reason.needs_look else 'No'} |" in PAGE
