"""The lie of the track."""

from bisect import bisect_right
from collections.abc import Iterable

from humpgate.config.position import Position


class Profile:
    """Piecewise-constant gradients in permille, positive falling. The first also holds before any change."""

    def __init__(self, first_permille: float, changes: Iterable[tuple[float, float]] = ()) -> None:
        self._breaks: list[float] = []
        self._slopes = [first_permille / 1000]
        self._intercepts = [0.0]
        for from_m, permille in changes:
            self._intercepts.append(self.drop(from_m) - permille / 1000 * from_m)
            self._slopes.append(permille / 1000)
            self._breaks.append(from_m)

    @classmethod
    def of(cls, position: Position) -> "Profile":
        changes = [(change.from_m, change.gradient_permille) for change in position.gradient_changes]
        return cls(position.gradient_permille, changes)

    def drop(self, s: float) -> float:
        """Height lost up to `s`, from an arbitrary datum."""
        piece = bisect_right(self._breaks, s)
        return self._intercepts[piece] + self._slopes[piece] * s

    def slope(self, start: float, end: float) -> float:
        """Mean fall per metre between two points."""
        piece = bisect_right(self._breaks, start)
        if piece == bisect_right(self._breaks, end):
            return self._slopes[piece]
        return (self.drop(end) - self.drop(start)) / (end - start)
