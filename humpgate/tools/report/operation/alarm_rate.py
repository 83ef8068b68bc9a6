"""How many alarms the operator had to take in, beside the figures of ISA-18.2."""

from collections import Counter

from humpgate.control.alarms import ALARMS
from humpgate.tools.operating.alarm_groups import PRIORITIES
from humpgate.tools.report.markup import Markup, flag, note, section, table
from humpgate.tools.report.operation.alarms import AlarmLog

PERIOD_S = 600
USUAL_LIMIT, FLOOD = 1, 10


def per_period(count: int, seconds: float) -> float:
    """A record of less than ten minutes counts as ten, so that one alarm does not read as a flood."""
    return count * PERIOD_S / max(PERIOD_S, seconds)


def rate_words(count: int, seconds: float) -> str:
    rate = per_period(count, seconds)
    return flag(f"{rate:.2f}") if rate > USUAL_LIMIT else f"{rate:.2f}"


def alarm_rate_section(log: AlarmLog, seconds: float) -> Markup | str:
    """`seconds` is the time in which a gateway ran."""
    if not log.onsets:
        return ""
    kinds = {
        "All alarms": log.onsets,
        "Without effects and shelved ones": [each for each in log.onsets if not each.folded],
    }
    rows = []
    for title, onsets in kinds.items():
        worst = _most_in_a_period([each.unix_s for each in onsets])
        priorities = Counter(ALARMS[each.kind].priority for each in onsets if each.kind in ALARMS)
        rows.append(
            (
                title,
                str(len(onsets)),
                rate_words(len(onsets), seconds),
                str(USUAL_LIMIT),
                flag(str(worst)) if worst > FLOOD else str(worst),
                *(str(priorities[name]) for name in PRIORITIES),
            )
        )
    columns: dict[str, str | None] = {"": None, "Raised": "", "In ten minutes": "mean", "Usual limit": ""}
    columns |= {"Worst ten minutes": ""} | {name.title(): "priority" for name in PRIORITIES}
    advice = (
        f"More than {FLOOD} in ten minutes is a flood. The figures are those of ISA-18.2, for one operator."
    )
    return section("Alarm rate", table(columns, rows), note(advice))


def _most_in_a_period(times: list[float]) -> int:
    times, first, most = sorted(times), 0, 0
    for last, time in enumerate(times):
        while time - times[first] >= PERIOD_S:
            first += 1
        most = max(most, last - first + 1)
    return most
