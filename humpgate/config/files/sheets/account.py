"""What a user is told of how a file was read, and of why it was refused."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from typing import NoReturn

from humpgate.config.errors import InputError

MAX_PROBLEMS = 50
_MOST_NAMED = 12


class Account:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.told: list[str] = []
        self.warnings: list[str] = []
        self._left_out: dict[str, list[int]] = defaultdict(list)
        self._problems: list[tuple[int, str]] = []

    def leave_out(self, row: int, why: str) -> None:
        self._left_out[why].append(row)

    def warn(self, text: str) -> None:
        if len(self.warnings) < MAX_PROBLEMS:
            self.warnings.append(text)

    def problem(self, row: int, text: str) -> None:
        """Kept for `settle`, so that every bad row is named at once."""
        self._problems.append((row, text))

    def refuse(self, row: int, text: str) -> NoReturn:
        self.problem(row, text)
        raise self._refusal()

    def settle(self) -> None:
        if self._problems:
            raise self._refusal()

    def rows_left_out(self) -> list[str]:
        reasons = sorted(self._left_out.items(), key=lambda each: each[1])
        lines = [f"Left out: {name_rows(rows)} ({why})." for why, rows in reasons[:MAX_PROBLEMS]]
        if rest := sorted(row for _, rows in reasons[MAX_PROBLEMS:] for row in rows):
            lines.append(f"Also left out: {name_rows(rest)}.")
        return lines

    def _refusal(self) -> InputError:
        problems = sorted(dict.fromkeys(self._problems), key=lambda each: each[0])
        lines = [f"{self.path}: row {row}: {text}" for row, text in problems[:MAX_PROBLEMS]]
        if len(problems) > MAX_PROBLEMS:
            lines.append(f"{self.path}: and {len(problems) - MAX_PROBLEMS} more; fix these and try again")
        return InputError(*lines)


def name_rows(numbers: Iterable[int]) -> str:
    """As in "rows 2 to 4, 7"."""
    ordered = sorted(set(numbers))
    runs = [[row for _, row in run] for _, run in groupby(enumerate(ordered), lambda each: each[1] - each[0])]
    named = [f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs[:_MOST_NAMED]]
    more = sum(map(len, runs[_MOST_NAMED:]))
    return f"row{'s' * (len(ordered) > 1)} {', '.join(named)}" + (f" and {more} more" if more else "")


def quote(text: str) -> str:
    """A file's text, made short and harmless to a terminal."""
    return repr(text if len(text) <= 60 else f"{text[:59]}…")


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"
