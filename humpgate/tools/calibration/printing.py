"""A calibration as lines for the site file, or as JSON Lines."""

import json
import textwrap
from collections.abc import Iterator
from dataclasses import asdict

from humpgate.tools.calibration.estimates import Estimate
from humpgate.tools.calibration.journal import Calibration, TypeResult

_WIDTH = 108
_NO_DEAD_TIME = (
    "The dead time lies between a command and StageActual, so only a run in which humpgate commands can show "
    "it. Any error in it is also in apply_s and release_s, beyond their margins."
)
_NO_CHANGE = (
    "apply_s and release_s show only in changes of stage made while a cut is in the retarder, and take "
    "hundreds of them."
)
_NO_STAGE = "A stage that was not determined keeps its proportion to those that were."


def json_lines(calibration: Calibration) -> Iterator[str]:
    for result in calibration.types:
        about = {"retarder_type": result.name, "positions": result.positions, "cuts": result.cuts}
        for estimate in result.estimates:
            yield json.dumps({"kind": "estimate", **about, **asdict(estimate)})
        for note in _notes(result):
            yield json.dumps({"kind": "note", **about, "note": note})
    for reason, count in calibration.left_out.items():
        yield json.dumps({"kind": "left-out", "cuts": count, "reason": reason})


def toml_lines(calibration: Calibration) -> Iterator[str]:
    yield "# Put these values in the site file. Margins are 95 % intervals."
    for reason, count in calibration.left_out.items():
        yield f"# Cuts left out ({reason}): {count}"
    for result in calibration.types:
        forces = [estimate for estimate in result.estimates if estimate.stage]
        name = result.name if result.name.isascii() else f'"{result.name}"'
        yield f"\n[retarder_types.{name}]  # from {result.cuts} cuts at {', '.join(result.positions)}"
        yield "force_kn_per_axle = ["
        for force in forces:
            yield f"  {force.value:.2f},  # stage {force.stage}: {_remark(force, result.cuts)}"
        yield "]"
        for time in result.estimates[len(forces) :]:
            yield f"{time.key} = {time.value:.3f}  # {_remark(time, result.cuts)}"
        for note in _notes(result):
            yield textwrap.fill(note, _WIDTH, initial_indent="# ", subsequent_indent="#   ")


def _remark(estimate: Estimate, cuts: int) -> str:
    was = f"was {estimate.site_value:g}"
    if estimate.margin is None:
        return f"NOT DETERMINED, {was}"
    margin = f"{estimate.margin / estimate.value:.1%}" if estimate.stage else f"{estimate.margin:.3f} s"
    rough = f"; rough, needs {float(f'{cuts * estimate.over_goal**2:.2g}'):.0f} cuts or more"
    return f"+/- {margin}, {was}{rough if estimate.over_goal > 1 else ''}"


def _notes(result: TypeResult) -> list[str]:
    missing = {estimate.key for estimate in result.estimates if estimate.margin is None}
    some_force = any(estimate.stage and estimate.margin is not None for estimate in result.estimates)
    reasons = (
        (_NO_STAGE, some_force and "force_kn_per_axle" in missing),
        (_NO_DEAD_TIME, "dead_time_s" in missing),
        (_NO_CHANGE, bool(missing & {"apply_s", "release_s"})),
    )
    return [note for note, due in reasons if due] + result.notes
