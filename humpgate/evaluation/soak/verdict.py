"""The outcome of a soak, as it is printed and stored."""

import re
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any, Literal
from xml.etree import ElementTree

from pydantic import BaseModel, Field

from humpgate.evaluation.soak.shift import Account
from humpgate.evaluation.soak.tally import INVARIANTS, Breach, OverCap, Score

MOST_BREACHES_SHOWN = 20
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class BreachReport(BaseModel):
    t_s: float
    position: str
    cut: str
    detail: str
    excuse: str | None = None
    faults: list[str]
    """Those that struck in the seconds before."""
    seed: int
    repeat: str

    def line(self) -> str:
        where = ", ".join(filter(None, [f"{self.t_s:.1f} s", self.position, self.cut and f"cut {self.cut}"]))
        return f"{where}: {self.detail}" + (f" (faults: {', '.join(self.faults)})" if self.faults else "")


class Finding(BreachReport):
    """A breach or an excused case, in the list of them all."""

    invariant: str


class InvariantReport(BaseModel):
    name: str
    statement: str
    held: bool
    checks: int
    """0 means that the soak never put it to the test."""
    broken: int
    detail: str
    worst_s: float | None
    exemptions: dict[str, int]
    breaches: list[BreachReport]
    """The first few."""


class Verdict(BaseModel):
    version: Literal[1] = 1
    passed: bool
    complete: bool
    """False when it ended before its time."""
    site: str
    mode: Literal["real-time", "virtual"]
    seed: int
    duration_s: float
    cuts: int
    breaches: int
    excused_cuts: int
    """Those with an excuse under any invariant."""
    excused_cuts_apart_from_cap: int
    over_cap: dict[str, OverCap]
    """Every cut over the cap, excused or not: `weighed` by a working weigher, and `unweighed`."""
    plant: str = "clean"
    quirks: dict[str, float] = {}
    controllers: list[str]
    worst_resume_s: float | None
    worst_permit_drop_s: float | None
    repeat: str | None
    invariants: list[InvariantReport]
    fault_counts: dict[str, int]
    alarm_counts: dict[str, int]
    started_unix_s: float
    faults: list[dict[str, Any]]
    passages: list[dict[str, Any]]
    findings: list[Finding] = Field(exclude=True)


def verdict_of(
    accounts: Sequence[Account], site: str, seed: int, repeat: Callable[[Breach], str], *, virtual: bool
) -> Verdict:
    """The lists of faults and passages are those of the first account, like the journal."""
    first, scores = accounts[0], {name: Score() for name in INVARIANTS}
    over_cap = {name: OverCap() for name in first.over_cap}
    for account in accounts:
        for name, count in account.over_cap.items():
            over_cap[name].add(count)
        for name, score in account.tally.items():
            scores[name].add(score)
    reports = [_report(name, score, repeat) for name, score in scores.items()]
    excused = {name: {(each.seed, each.cut) for each in score.excused} for name, score in scores.items()}
    others = set().union(*(cuts for name, cuts in excused.items() if name != "weight-cap"))
    return Verdict(
        passed=all(report.held for report in reports),
        complete=all(account.complete for account in accounts),
        site=site,
        mode="virtual" if virtual else "real-time",
        seed=seed,
        duration_s=round(sum(account.seconds for account in accounts), 1),
        cuts=sum(account.cuts for account in accounts),
        breaches=sum(report.broken for report in reports),
        excused_cuts=len(others | excused["weight-cap"]),
        excused_cuts_apart_from_cap=len(others),
        over_cap=over_cap,
        controllers=list(dict.fromkeys(account.controller for account in accounts)),
        worst_resume_s=scores["control-resumes"].worst,
        worst_permit_drop_s=scores["permit-needs-data"].worst,
        repeat=next((breach.repeat for report in reports for breach in report.breaches), None),
        invariants=reports,
        fault_counts=dict(
            sorted(sum((each.fault_counts for each in accounts[1:]), first.fault_counts).items())
        ),
        alarm_counts=dict(
            sorted(sum((each.alarm_counts for each in accounts[1:]), first.alarm_counts).items())
        ),
        started_unix_s=first.started_unix_s,
        faults=[struck._asdict() for struck in first.faults],
        passages=[passage._asdict() for passage in first.passages],
        findings=[
            Finding(**asdict(breach), invariant=name, repeat=repeat(breach))
            for name, score in scores.items()
            for breach in (*score.breaches, *score.excused)
        ],
    )


def _report(name: str, score: Score, repeat: Callable[[Breach], str]) -> InvariantReport:
    exempt = score.exemptions.total()
    parts = [
        f"{score.checks} checked" if score.checks or score.broken else "not exercised",
        f"{score.broken} broken" if score.broken else "",
        f"{exempt} excused" if exempt else "",
        "" if score.worst is None else f"worst {score.worst:.2f} s",
        score.note,
    ]
    return InvariantReport(
        name=name,
        statement=INVARIANTS[name],
        held=not score.broken,
        checks=score.checks,
        broken=score.broken,
        detail=", ".join(filter(None, parts)),
        worst_s=score.worst,
        exemptions=dict(score.exemptions.most_common()),
        breaches=[
            BreachReport(**asdict(breach), repeat=repeat(breach))
            for breach in score.breaches[:MOST_BREACHES_SHOWN]
        ],
    )


def junit_xml(verdict: Verdict) -> bytes:
    """One test case for each invariant. One that was never put to the test is skipped, not passed."""
    reports = verdict.invariants
    idle = [report for report in reports if report.held and not report.checks]
    suites = ElementTree.Element("testsuites")
    counts = {"tests": len(reports), "failures": sum(not each.held for each in reports), "skipped": len(idle)}
    suite = _add(
        suites, "testsuite", name=f"soak {verdict.site}", time=verdict.duration_s, errors=0, **counts
    )
    properties = _add(suite, "properties")
    for name in ("mode", "seed", "cuts", "complete"):
        _add(properties, "property", name=name, value=getattr(verdict, name))
    for report in reports:
        case = _add(suite, "testcase", classname=f"soak.{verdict.site}", name=report.name)
        if report in idle:
            _add(case, "skipped", message=report.detail)
        elif not report.held:
            lines = [f"{breach.line()}\nrepeat: {breach.repeat}" for breach in report.breaches]
            _add(case, "failure", "\n".join(lines), message=report.breaches[0].detail)
        exemptions = [f"excused {count}: {reason}" for reason, count in report.exemptions.items()]
        _add(case, "system-out", "\n".join([report.statement, report.detail, *exemptions]))
    ElementTree.indent(suites)
    return bytes(ElementTree.tostring(suites, encoding="utf-8", xml_declaration=True))


def _add(
    parent: ElementTree.Element, tag: str, text: str = "", /, **attributes: object
) -> ElementTree.Element:
    element = ElementTree.SubElement(
        parent, tag, {k: _NOT_XML.sub("?", str(v)) for k, v in attributes.items()}
    )
    element.text = _NOT_XML.sub("?", text)
    return element
