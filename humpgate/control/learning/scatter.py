"""How much things scatter, learned from how far measurements miss what was expected of them."""

from dataclasses import dataclass

_MOST_EVIDENCE = 150.0
"""Older evidence than this fades, so that a sensor which grows noisy is followed."""
_WILD = 9.0


@dataclass(slots=True)
class Scatter:
    """A standard deviation, held between two bounds."""

    size: float
    lowest: float
    highest: float
    evidence: float = 3.0


class Residuals:
    """One cut's evidence on each scatter."""

    def __init__(self) -> None:
        self._sums: dict[str, list[float]] = {}

    def add(self, name: str, share: float, misfit: float) -> None:
        """A miss of `misfit` squared deviations, with this scatter's share of its variance."""
        sums = self._sums.setdefault(name, [0.0, 0.0])
        sums[0] += share * share
        sums[1] += share * ((misfit if misfit < _WILD else _WILD) - 1)

    def teach(self, scatters: dict[str, Scatter]) -> None:
        """One step of Fisher's scoring method for each variance."""
        for name, (evidence, excess) in self._sums.items():
            scatter = scatters[name]
            factor = min(3.0, max(0.4, 1 + excess / (scatter.evidence + evidence)))
            scatter.size = min(scatter.highest, max(scatter.lowest, scatter.size * factor**0.5))
            # After a large step, the evidence was weighed with the wrong shares.
            kept = min(factor, 1 / factor) ** 2
            scatter.evidence = max(3.0, min(_MOST_EVIDENCE, (scatter.evidence + evidence) * kept))


def first_scatters(sensors: int) -> dict[str, Scatter]:
    """Wide, so that the first cuts are safe too. Those of friction and of a pulse's speed are relative."""
    return {
        "friction": Scatter(0.12, 0.03, 0.35, 8.0),
        "wander": Scatter(0.08, 0.02, 0.3, 10.0),
        "pull_mps2": Scatter(0.009, 0.003, 0.05, 8.0),
        "listed_mass": Scatter(0.08, 0.04, 0.25, 6.0),
        "radar_mps": Scatter(0.04, 0.005, 0.5),
        "radar_slow_mps": Scatter(0.04, 0.003, 0.4),
        "track_circuit_s": Scatter(0.06, 0.015, 1.0),
        "pulse_place_m": Scatter(0.025, 0.008, 0.3, 10.0),
        **{f"pulse_{sensor}": Scatter(0.02, 0.002, 0.3) for sensor in range(sensors)},
    }
