"""What the gateway holds must not grow."""

from collections import defaultdict
from statistics import median

from humpgate.evaluation.soak.bench import STANDBY, Bench, Script
from humpgate.evaluation.soak.tally import Score

ALLOWANCES = {"memory (MB)": 8.0, "tasks": 4.0, "threads": 2.0, "descriptors": 4.0, "core state (kB)": 8.0}
REAL_SAMPLE_S, VIRTUAL_SAMPLE_S = 0.25, 25.0
_FEWEST_REAL_SAMPLES, _FEWEST_VIRTUAL_SAMPLES = 80, 24


class FootprintJudge:
    """Cuts and reconnections come and go, so only what stays above an earlier peak counts as growth."""

    def __init__(self, bench: Bench, score: Score) -> None:
        self._bench, self._score = bench, score
        self._samples: defaultdict[str, list[float]] = defaultdict(list)

    def watch(self) -> Script:
        bench, sampled_at = self._bench, 0.0
        while True:
            yield from bench.wait(REAL_SAMPLE_S if bench.real_time else VIRTUAL_SAMPLE_S)
            if bench.kills(sampled_at, bench.plant.now) or bench.reliefs(sampled_at, bench.plant.now):
                self.finish()
            sampled_at = bench.plant.now
            if bench.impaired.keys() <= {STANDBY}:
                for name, value in bench.footprint().items():
                    self._samples[name].append(value)

    def finish(self) -> None:
        notes = []
        for name, samples in self._samples.items():
            if len(samples) < (_FEWEST_REAL_SAMPLES if self._bench.real_time else _FEWEST_VIRTUAL_SAMPLES):
                continue
            # The first quarter is for warming up.
            quarter = len(samples) // 4
            early, late = max(samples[quarter : 2 * quarter]), min(samples[-quarter:])
            self._score.checks += 1
            notes.append(
                f"{name} {median(samples[quarter : 2 * quarter]):.4g} to {median(samples[-quarter:]):.4g}"
            )
            if late - early > ALLOWANCES[name]:
                self._score.judge(self._bench.plant.now, "", f"{name} grew from {early:.4g} to {late:.4g}")
        self._score.note = ", ".join(notes) or self._score.note
        self._samples.clear()
