"""Saves a study's plots."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure


@contextmanager
def plot(path: Path, title: str, rows: int = 1, columns: int = 1) -> Iterator[list[Axes]]:
    """Gives the axes row by row. On leaving, adds grids and legends and saves the picture."""
    figure = Figure(figsize=(max(8, 5.5 * columns), 1.5 + 3 * rows), layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    yield panels
    for panel in panels:
        panel.grid(alpha=0.3)
        if panel.get_legend() is None and panel.get_legend_handles_labels()[0]:
            panel.legend(fontsize="small")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    print(f"saved {path}", file=sys.stderr)
