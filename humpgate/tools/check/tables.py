"""The tables of the section controllers, for people or as JSON Lines."""

import json
from collections.abc import Iterable, Iterator

from humpgate.config.site import Site
from humpgate.control.context import Context
from humpgate.control.controllers.boundaries import Tables, transition_s

_EVERY_AXLE = {"short-section": True, "long-section": False}


def table_lines(site: Site, *, as_json: bool) -> Iterator[str]:
    """For each such position's default wagon and target, as they are before anything is learned."""
    positions = {name: each for name, each in site.positions.items() if each.controller in _EVERY_AXLE}
    if not positions and not as_json:
        yield "No position has a section controller, so there are no tables."
    for name, position in positions.items():
        tables = Tables.of(Context.of(site, name), every_axle=_EVERY_AXLE[position.controller])
        target, stages = position.default_target_mps, range(tables.layout.top_stage + 1)
        rows = tables.rows(target)
        times = [[transition_s(tables.layout, before, after) for after in stages] for before in stages]
        if as_json:
            for start_m, speeds in rows:
                section = {"target_mps": target, "start_m": start_m, "boundaries_mps": speeds}
                yield json.dumps({"kind": "section", "position": name, **section})
            yield json.dumps({"kind": "transitions", "position": name, "from_to_s": times})
            continue
        yield f"\n{name}: {position.controller}, target {target:g} m/s, aim {tables.aim_mps(target):.3f}"
        yield "Speeds in m/s above which each stage is set, by the first axle's place"
        yield _row(["place, m", *(f"stage {stage}" for stage in stages[1:])])
        yield from (_row(f"{value:.2f}" for value in (start_m, *speeds)) for start_m, speeds in rows)
        yield "Seconds for which a change of stage locks out the next"
        yield _row(["from", *(f"to {stage}" for stage in stages)])
        yield from (_row([str(stage), *(f"{s:.2f}" for s in row)]) for stage, row in enumerate(times))


def _row(cells: Iterable[str]) -> str:
    return "".join(cell.rjust(10) for cell in cells)
