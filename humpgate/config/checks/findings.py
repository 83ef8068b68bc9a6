"""What a check of the site file reports."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

from humpgate.config.errors import InputError

Severity = Literal["error", "warning"]


@dataclass(frozen=True, slots=True)
class Finding:
    severity: Severity
    key: str
    """Dotted, as in `positions.tippler.retarders[2].type`. Items of a list count from 1."""
    message: str
    """The cause, then the fix."""

    @classmethod
    def error(cls, key: str, message: str) -> Self:
        return cls("error", key, message)

    @classmethod
    def warning(cls, key: str, message: str) -> Self:
        return cls("warning", key, message)

    @classmethod
    def parse(cls, severity: Severity, lines: Iterable[str]) -> list[Self]:
        """From lines of the form `dotted.key: cause; fix`."""
        parts = (line.partition(": ") for line in lines)
        return [
            cls(severity, key, message) if message else cls(severity, "", key) for key, _, message in parts
        ]

    def line(self, path: Path) -> str:
        """One line for a terminal, on which a key's control characters must have no effect."""
        parts = (str(path), "warning" if self.severity == "warning" else "", self.key, self.message)
        text = ": ".join(part for part in parts if part)
        return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


class RefusedFile(InputError):
    """A file's errors, still apart so that `check` can print them as JSON."""

    def __init__(self, path: Path, findings: Sequence[Finding]) -> None:
        super().__init__(*(finding.line(path) for finding in findings))
        self.findings = findings
