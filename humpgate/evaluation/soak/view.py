"""What a soak prints."""

import sys

from humpgate.evaluation.soak.faults.schedule import Struck
from humpgate.evaluation.soak.faults.table import FAULTS
from humpgate.evaluation.soak.verdict import Verdict

_BREACHES_SHOWN = 3
_WEIGHING = {"weighed": "with a working weigher", "unweighed": "with no working weigher"}


class View:
    def __init__(self, *, as_json: bool, all_breaches: bool = False) -> None:
        self._as_json, self._all_breaches = as_json, all_breaches

    def say(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def show_fault(self, struck: Struck) -> None:
        elsewhere = FAULTS[struck.kind].site_wide and not struck.kind.startswith("link-")
        where = "" if elsewhere else f" at {struck.subject}"
        lasting = f" for {struck.duration_s:.1f} s" if struck.duration_s else ""
        self.say(f"{struck.t_s:8.1f} s  {struck.kind}{where}{lasting}")

    def show_verdict(self, verdict: Verdict) -> None:
        breaches = [each for each in verdict.findings if each.excuse is None]
        if self._as_json:
            print(verdict.model_dump_json(exclude={"faults", "passages"}))
            for breach in breaches if self._all_breaches else ():
                print(breach.model_dump_json())
            return
        print(f"{verdict.site}: {_many(verdict.breaches, 'breach', 'breaches')} and ", end="")
        print(f"{_many(verdict.excused_cuts, 'excused cut', 'excused cuts')} in {verdict.cuts} cuts")
        for name, count in verdict.over_cap.items():
            if count.of:
                worst = (
                    f", {count.excused} of them excused, worst {count.worst_ratio or 0:.1%}"
                    if count.cuts
                    else ""
                )
                print(f"Over the cap {_WEIGHING[name]}: {count.cuts} of {count.of}{worst}")
        print(f"Excused under the other invariants: {verdict.excused_cuts_apart_from_cap}")
        if verdict.quirks:
            print(f"Quirks of the equipment: {', '.join(verdict.quirks)}")
        print(
            f"{verdict.mode}, {verdict.plant} plant, controllers: {' and '.join(verdict.controllers)}, "
            f"seed {verdict.seed}, {verdict.duration_s:.0f} s, "
            f"{sum(verdict.fault_counts.values())} faults of {len(verdict.fault_counts)} kinds\n"
        )
        width = max(len(report.name) for report in verdict.invariants)
        for report in verdict.invariants:
            mark = "BROKEN" if not report.held else "held" if report.checks else "-"
            print(f"{mark:<6}  {report.name:<{width}}  {report.detail}")
            for reason, times in report.exemptions.items():
                print(f"{'':10}{times} excused: {reason}")
            shown = [each for each in breaches if each.invariant == report.name]
            for breach in shown if self._all_breaches else shown[:_BREACHES_SHOWN]:
                print(f"{'':10}{breach.line()}\n{'':12}repeat: {breach.repeat}")
        print(f"\nWorst time to resume control: {_seconds(verdict.worst_resume_s)}")
        print(f"Worst time to drop the permit: {_seconds(verdict.worst_permit_drop_s)}")
        broken = [report.name for report in verdict.invariants if not report.held]
        if broken:
            print(f"FAILED: {', '.join(broken)}")
        else:
            print("PASSED" if verdict.complete else "INTERRUPTED, with no invariant broken so far")


def _many(count: int, one: str, many: str) -> str:
    return f"{count} {one if count == 1 else many}"


def _seconds(value: float | None) -> str:
    return "not measured" if value is None else f"{value:.2f} s"
