"""What the hump's planner had learned by the end of the period."""

from humpgate.control.decisions import Learned
from humpgate.control.events import LearningRestored
from humpgate.tools.calibration.yard import knowledge_in, lessons
from humpgate.tools.report.markup import Markup, note, number, section, table
from humpgate.tools.report.shift import Shift


def yard_section(shift: Shift) -> Markup | str:
    for run in reversed(shift.runs):
        entries = (each for part in run.parts for each in shift.entries(part, Learned, LearningRestored))
        if knowledge := knowledge_in(run.site(), (each for each in entries if each.unix_s < shift.until)):
            rows = [
                (
                    each.what[0].upper() + each.what[1:],
                    number(each.value, ".2f"),
                    number(each.margin, ".2f"),
                    each.unit,
                )
                for each in lessons(knowledge)
            ]
            return section(
                "What the planner has learned",
                note(f"From {knowledge.slope.cuts} cuts. A margin is half of a 95 % interval."),
                table({"What": None, "Value": "", "Margin": "±", "Unit": None}, rows),
            )
    return ""
