"""Puts the report's sections on one page that needs no other file and runs no script."""

from pathlib import Path

from humpgate.service import VERSION
from humpgate.tools.report.accuracy import accuracy_section, rms, scored
from humpgate.tools.report.latency import latency_section
from humpgate.tools.report.markup import NOTHING, Markup, duration, figures, flag, moment, note, tag
from humpgate.tools.report.measurement import learned_section, measurement_section
from humpgate.tools.report.operation.alarm_rate import USUAL_LIMIT, alarm_rate_section, rate_words
from humpgate.tools.report.operation.alarms import alarms_section
from humpgate.tools.report.operation.commands import commands_section
from humpgate.tools.report.retarders import retarders_section
from humpgate.tools.report.shift import Shift
from humpgate.tools.report.soak import soak_section
from humpgate.tools.report.verdict import Verdict
from humpgate.tools.report.worst import worst_section
from humpgate.tools.report.yard import yard_section

_META = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
)
_ESTIMATES = "Exit speeds in a journal are the gateway's own estimates, not independent measurements."
_SHADOW = "This gateway ran in shadow mode: the errors are those of whatever worked the retarders."


def report_page(shift: Shift, verdict: Verdict | None) -> str:
    sites = ", ".join(dict.fromkeys(site.site for site in shift.sites.values()))
    title = f"{sites}: {'soak' if verdict else 'shift'} report"
    # Before the remarks, which reading the curves can add to.
    sections = [
        accuracy_section(shift),
        worst_section(shift),
        retarders_section(shift),
        measurement_section(shift),
        learned_section(shift),
        commands_section(shift.given),
        yard_section(shift),
        alarm_rate_section(shift.alarms, shift.running_s),
        alarms_section(shift.alarms),
        latency_section(shift.timing),
    ]
    style = Markup(Path(__file__).with_name("style.css").read_text(encoding="utf-8"))
    body = [
        tag("header", tag("h1", title), tag("p", _period(shift))),
        _headline(shift),
        (note(words) for words in (_ESTIMATES, *([_SHADOW] if shift.shadow else []), *shift.remarks)),
        soak_section(verdict) if verdict else "",
        sections,
        tag("footer", f"Made by humpgate {VERSION}."),
    ]
    head = tag("head", _META, tag("title", title), tag("style", style))
    return f"<!doctype html>\n{tag('html', head, tag('body', body), lang='en')}\n"


def _period(shift: Shift) -> str:
    if not shift.runs:
        return "The journal has no record of this period."
    return f"{moment(shift.first_s)} to {moment(shift.last_s)} UTC ({duration(shift.last_s - shift.first_s)})"


def _headline(shift: Shift) -> Markup:
    errors = [cut.result.error_mps for cut in scored(shift)]
    troubled = sum(cut.result.outcome != "exited" for cut in shift.cuts)
    return figures(
        {
            "Cuts, at all positions": str(len(shift.cuts)),
            "RMS error": f"{rms(errors):.3f} m/s" if errors else NOTHING,
            "Stopped or lost": flag(str(troubled)) if troubled else "0",
            "Alarms": str(shift.alarms.times.total()),
            f"Alarms per ten minutes (limit {USUAL_LIMIT})": rate_words(
                len(shift.alarms.onsets), shift.running_s
            ),
            "Gateway runs": str(len(shift.runs)),
        }
    )
