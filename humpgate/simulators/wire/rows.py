"""The table of braked cuts that `simulate` and `demo` print, a row at a time."""

from collections.abc import Iterable, Sequence

from pydantic import BaseModel

_HEADINGS = ("entry", "target", "stages", "exit", "true exit", "error")


class Truth(BaseModel):
    """One cut at one position, as the plant knows it. A line of `simulate --json`."""

    position: str
    cut: str
    entry_mps: float
    target_mps: float | None
    """None where the gateway chooses it."""
    top_stages: tuple[int, ...]
    exit_mps: float
    stalled: bool


class Rows:
    def __init__(self, positions: Iterable[str], *, with_estimate: bool) -> None:
        self._width = max(map(len, ["position", *positions]))
        self._with_estimate = with_estimate
        self._heading = self._line("position", "cut", _HEADINGS) + "  (m/s)\n"

    def row(self, truth: Truth, estimate_mps: float | None = None) -> str:
        """The first row comes with the heading."""
        heading, self._heading, target = self._heading, "", truth.target_mps
        cells = (
            f"{truth.entry_mps:.2f}",
            "-" if target is None else f"{target:.2f}",
            stages_text(truth.top_stages),
            "-" if estimate_mps is None else f"{estimate_mps:.3f}",
            "stalled" if truth.stalled else f"{truth.exit_mps:.3f}",
            "-" if target is None else f"{truth.exit_mps - target:+.3f}",
        )
        return heading + self._line(truth.position, truth.cut, cells)

    def _line(self, position: str, cut: str, cells: Sequence[str]) -> str:
        shown = [
            cell.rjust(max(8, len(heading) + 2))
            for cell, heading in zip(cells, _HEADINGS, strict=True)
            if self._with_estimate or heading != "exit"
        ]
        return f"{position:<{self._width}}  {cut:<8}" + "".join(shown)


def stages_text(stages: Sequence[int]) -> str:
    return "/".join(map(str, stages))
