"""The result of a cut that passed while no gateway ran."""

from humpgate.config.position import Position
from humpgate.control.decisions import CutResult
from humpgate.control.events import CutPassedUnseen


def unseen_result(event: CutPassedUnseen, position: Position) -> CutResult:
    """Nothing was measured, so its speeds are 0 as for any cut that is lost."""
    return CutResult(
        position=event.position,
        cut=event.cut,
        controller=position.controller,
        outcome="lost",
        target_mps=event.target_mps,
        entry_mps=0.0,
        exit_mps=0.0,
        error_mps=-event.target_mps,
        entered_at=event.at,
        exited_at=event.at,
        announced=True,
        wagons=tuple(wagon.type for wagon in event.wagons),
        mass_t=round(sum(wagon.mass_t for wagon in event.wagons), 1),
        top_stages=tuple(retarder.fallback_stage for retarder in position.retarders),
        stage_changes=0,
        force_ratios=(None,) * len(position.retarders),
        resistance_n_per_kn=0.0,
        resistance_sigma_n_per_kn=0.0,
        commanded=False,
    )
