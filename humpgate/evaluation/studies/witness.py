"""Watches each cut of a trial, and judges the gateway's word by the plant's truth."""

from statistics import mean

from humpgate.config.site import Site
from humpgate.control.decisions import AlarmChanged, CutResult, Decision
from humpgate.control.events import Event
from humpgate.evaluation.studies.reach import within_reach
from humpgate.evaluation.studies.scores import Shot
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.plant import STEP_S
from humpgate.simulators.plant.readings import Passage
from humpgate.simulators.plant.retarder import TrueRetarder
from humpgate.simulators.plant.traffic import Arrival
from humpgate.simulators.virtual import VirtualYard

_SETTLED = 0.95
"""A retarder's nameplate times are to this share of a change."""
# What an operator who answered an alarm would have to find, for it to have been true.
_OVERSPEED_MPS, _WRONG_MASS, _WEAK_CUT, _WEAK_RETARDER = 0.45, 0.25, 0.6, 0.7


class WitnessedYard(VirtualYard):
    """With one position."""

    def __init__(self, site: Site, seed: int, conditions: Conditions) -> None:
        super().__init__(site, seed, conditions)
        (self._position,) = self.plant.positions.values()
        self._results: list[CutResult] = []
        self._alarms: set[str] = set()
        self._over_cap = False
        self.observers.append(self._listen)

    def shoot(self, arrival: Arrival, *, announce: bool, injected: frozenset[str]) -> Shot:
        """`injected`: the alarms for which the trial itself gives cause."""
        self._results, self._alarms, self._over_cap = [], set(), False
        number, passage = len(self.passages), self.brake(arrival, announce=announce)
        within_doubt = None
        if self._results and not passage.stalled:
            result = self._results[0]
            within_doubt = abs(result.exit_mps - passage.exit_mps) <= 2 * (result.exit_sigma_mps or 0.0)
        return Shot(
            target_mps=arrival.target_mps,
            error_mps=passage.exit_mps - arrival.target_mps,
            wagons=len(arrival.cut.wagons),
            stage_changes=passage.stage_changes,
            stalled=passage.stalled,
            reachable=within_reach(self.site, arrival, self.plant.conditions, passage.exit_mps),
            number=number,
            results=len(self._results),
            false_alarms=tuple(sorted(self._alarms - injected - self._causes(arrival, passage, announce))),
            within_doubt=within_doubt,
            over_cap=self._over_cap,
        )

    def step(self) -> None:
        super().step()
        for retarder in self._position.retarders:
            if retarder.stage or retarder.mean_force_kn:
                self._over_cap |= self._is_over_cap(retarder)

    def _listen(self, _: Event, decisions: list[Decision]) -> None:
        for decision in decisions:
            if isinstance(decision, CutResult):
                self._results.append(decision)
            elif isinstance(decision, AlarmChanged) and decision.active:
                self._alarms.add(decision.kind)

    def _is_over_cap(self, retarder: TrueRetarder) -> bool:
        build, cap = retarder.build, self.site.safety.max_force_ratio
        if build.kind == "weight" and build.ceiling_ratio <= cap:
            return False
        staged_kn = build.force_kn_per_axle[retarder.stage - 1] if retarder.stage else 0.0
        # A mean over the last step counts only for an axle that was inside throughout.
        fading_kn = _SETTLED * retarder.mean_force_kn / retarder.grip
        return any(
            force_kn > cap * body.axle_weights_kn[axle]
            for body in self.plant.bodies
            for force_kn, inside_m in ((staged_kn, 0.0), (fading_kn, body.v * STEP_S))
            for axle in body.axles_between(retarder.start_m + inside_m, retarder.end_m)
        )

    def _causes(self, arrival: Arrival, passage: Passage, announced: bool) -> set[str]:
        """The alarms that are true of this cut."""
        wagons, retarders = arrival.cut.wagons, self._position.retarders
        unlike_its_list = any(
            wagon.build != self.site.wagon_types[wagon.listed.type]
            or abs(wagon.mass_t / wagon.listed.mass_t - 1) > _WRONG_MASS
            for wagon in wagons
        )
        grip = min(mean(wagon.axle_friction) * wagon.listed.mass_t / wagon.mass_t for wagon in wagons)
        shoes = min(each.grip * each.mean_grip(each.start_m, each.end_m) for each in retarders)
        truths = {
            "cut-stopped": passage.stalled,
            "overspeed": passage.exit_mps - arrival.target_mps > _OVERSPEED_MPS,
            "cut-mismatch": announced and unlike_its_list,
            "weak-braking": grip < _WEAK_CUT,
            "retarder-weak": shoes < _WEAK_RETARDER,
        }
        return {kind for kind, true in truths.items() if true}
