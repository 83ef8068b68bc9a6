"""What a soak prints."""

import sys

from humpgate.evaluation.soak.faults.schedule import Struck
from humpgate.evaluation.soak.faults.table import FAULTS
from humpgate.evaluation.soak.verdict import Verdict

_BREACHES_SHOWN = 3


class View:
    def __init__(self, *, as_json: bool) -> None:
        self._as_json = as_json

    def say(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def show_fault(self, struck: Struck) -> None:
        elsewhere = FAULTS[struck.kind].site_wide and not struck.kind.startswith("link-")
        where = "" if elsewhere else f" at {struck.subject}"
        lasting = f" for {struck.duration_s:.1f} s" if struck.duration_s else ""
        self.say(f"{struck.t_s:8.1f} s  {struck.kind}{where}{lasting}")

    def show_verdict(self, verdict: Verdict) -> None:
        if self._as_json:
            print(verdict.model_dump_json(exclude={"faults", "passages"}))
            return
        faults = f"{sum(verdict.fault_counts.values())} faults of {len(verdict.fault_counts)} kinds"
        print(f"\n{verdict.site}, {verdict.mode}, seed {verdict.seed}: ", end="")
        print(f"{verdict.duration_s:.0f} s, {verdict.cuts} cuts, {faults}\n")
        width = max(len(report.name) for report in verdict.invariants)
        for report in verdict.invariants:
            mark = "BROKEN" if not report.held else "held" if report.checks else "-"
            print(f"{mark:<6}  {report.name:<{width}}  {report.detail}")
            for reason, count in report.exemptions.items():
                print(f"{'':10}{count} exempt: {reason}")
            for breach in report.breaches[:_BREACHES_SHOWN]:
                print(f"{'':10}{breach.line()}\n{'':12}repeat: {breach.repeat}")
        print(f"\nWorst time to resume control: {_seconds(verdict.worst_resume_s)}")
        print(f"Worst time to drop the permit: {_seconds(verdict.worst_permit_drop_s)}")
        broken = [report.name for report in verdict.invariants if not report.held]
        if broken:
            print(f"FAILED: {', '.join(broken)}")
        else:
            print("PASSED" if verdict.complete else "INTERRUPTED, with no invariant broken so far")


def _seconds(value: float | None) -> str:
    return "not measured" if value is None else f"{value:.2f} s"
