"""What a probe reports."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Finding:
    """A fact about a link, or a problem with its likely fix."""

    subject: str
    """The key in the site file that it concerns, such as `plcs.main` or `positions.tippler.ds2`."""
    text: str
    fix: str | None = None
    """What to try. Only a problem or a warning has one."""
    data: dict[str, object] = field(default_factory=dict)
    """The figures behind the text, fit for JSON, such as `round_trip_ms`."""
    warning: bool = False
    """The link works, but less safely or less well than it could. The probe still passes."""

    @property
    def ok(self) -> bool:
        return self.fix is None or self.warning

    @classmethod
    def from_line(cls, line: str, subject: str) -> "Finding":
        """From a problem written as "what is wrong; the fix"."""
        text, _, fix = line.partition("; ")
        return cls(subject, text, fix or "correct it")


def printable(text: str) -> str:
    """Text from equipment, with nothing in it that a terminal would obey."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def report_lines(findings: Iterable[Finding]) -> Iterator[str]:
    by_subject: dict[str, list[Finding]] = {}
    for finding in findings:
        by_subject.setdefault(finding.subject, []).append(finding)
    for subject, group in by_subject.items():
        yield subject
        for finding in group:
            label = "warning" if finding.warning else "ok" if finding.ok else "PROBLEM"
            for line in finding.text.split("\n"):
                yield f"  {label:<8} {printable(line)}"
                label = ""
            if finding.fix:
                yield f"  {'advice' if finding.warning else 'fix':<8} {printable(finding.fix)}"
        yield ""
