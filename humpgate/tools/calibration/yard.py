"""What the hump's planner has learned, read from a journal and put into an engineer's words."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from humpgate.config.site import Site
from humpgate.control.decisions import Learned
from humpgate.control.events import LearningRestored
from humpgate.control.hump.learning.knowledge import LEARNED_KEY, Knowledge
from humpgate.control.hump.learning.slope import AXLE_LOADS_T, FROST_SPAN_C, REFERENCE_C
from humpgate.control.model.resistance import rolling
from humpgate.service.journal.reader import Entry, Run

_Z_95 = 1.96


@dataclass(frozen=True, slots=True)
class Lesson:
    what: str
    value: float
    margin: float | None
    """Half of its 95 % interval."""
    unit: str

    def __str__(self) -> str:
        margin = "" if self.margin is None else f" ± {self.margin:.2f}"
        return f"{self.what}: {self.value:.2f}{margin} {self.unit}"


def knowledge_in(site: Site, entries: Iterable[Entry[object]]) -> Knowledge | None:
    """The newest, if there is any."""
    state = None
    for entry in entries if site.hump else ():
        if isinstance(item := entry.item, Learned | LearningRestored) and item.position == LEARNED_KEY:
            state = item.state
    if state is None:
        return None
    knowledge = Knowledge(site)
    return knowledge if knowledge.restore(state) else None


def newest_knowledge(runs: Sequence[Run]) -> Knowledge | None:
    site = runs[-1].site()
    found = (knowledge_in(site, run.entries(Learned, LearningRestored)) for run in reversed(runs))
    return next(filter(None, found), None)


def _type_mix(knowledge: Knowledge) -> np.ndarray:
    """Resistance by load is given for the mean of the types, and each type against that mean."""
    is_type = np.array([name.startswith("type ") for name in knowledge.slope.names], dtype=float)
    return np.asarray(is_type / is_type.sum())


def resistance_table(knowledge: Knowledge) -> Iterator[tuple[float, float, float, float]]:
    """Axle load, mean resistance and its margin, and the deviation from wagon to wagon."""
    slope = knowledge.slope
    for load_t in AXLE_LOADS_T:
        typical, effects = slope.wagon(load_t, None, REFERENCE_C)
        effects += typical * _type_mix(knowledge)
        mean = max(0.3, typical + float(effects @ slope.values))
        sigma = mean / typical * rolling(load_t, slope.table)[1] * float(slope.scatters[0])
        yield load_t, mean, _Z_95 * math.sqrt(effects @ slope.covariance @ effects), sigma


def lessons(knowledge: Knowledge) -> Iterator[Lesson]:
    slope, tracks = knowledge.slope, knowledge.tracks

    def share(what: str, effects: np.ndarray, whole: float, unit: str, base: float = 0.0) -> Lesson:
        margin = _Z_95 * math.sqrt(max(0.0, effects @ slope.covariance @ effects))
        return Lesson(what, 100 * (base + float(effects @ slope.values)) / whole, 100 * margin / whole, unit)

    for load_t, mean, margin, _ in resistance_table(knowledge):
        yield Lesson(f"resistance at {load_t:g} t an axle and {REFERENCE_C:g} °C", mean, margin, "N/kN")
    units, level = np.eye(len(slope.names)), max(0.3, 1 + float(slope.values[0]))
    yield share(f"resistance, for each {FROST_SPAN_C:g} °C colder", units[1], level, "% more")
    for name, at in slope.index.items():
        if name.startswith("type "):
            yield share(
                f"resistance of {name}", units[at] - _type_mix(knowledge), level, "% over the types' mean"
            )
    yield share("loss in switches and curves", units[2], 1, "% of the site file's", base=1)
    yield Lesson("that loss, from wagon to wagon", 100 * float(slope.scatters[1]), None, "% (one deviation)")
    margin = 100 * _Z_95 * math.sqrt(tracks.share.variance)
    yield Lesson("resistance on the tracks", 100 * tracks.share.value, margin, "% of that on the slope")
    for name, extra in tracks.extras.items():
        if extra.lessons:
            what = f"fall of track {name} (cuts: {extra.lessons})"
            yield Lesson(what, -extra.value, _Z_95 * math.sqrt(extra.variance), "‰ over the site file's")
    yield Lesson("exit error that the plan allows for", knowledge.exit_sigma_mps, None, "m/s (one deviation)")


def json_lines(knowledge: Knowledge) -> Iterator[str]:
    for lesson in lessons(knowledge):
        yield json.dumps({"kind": "hump", "cuts": knowledge.slope.cuts, **asdict(lesson)})


def toml_lines(knowledge: Knowledge) -> Iterator[str]:
    yield f"\n[hump]  # learned from {knowledge.slope.cuts} cuts, and in use. A new gateway can start here"
    yield "resistance = ["
    for load_t, mean, _, sigma in resistance_table(knowledge):
        yield f"  {{ axle_load_t = {load_t}, mean_n_per_kn = {mean:.2f}, sigma_n_per_kn = {sigma:.2f} }},"
    yield "]"
    yield from (f"# {lesson}" for lesson in lessons(knowledge))
