"""A train's cut list."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import Field

from humpgate.config.base import Section, suggest
from humpgate.config.errors import InputError
from humpgate.config.files.cuts.columns import MAP_IT, Columns, choose_columns
from humpgate.config.files.cuts.counts import by_cut, count_wagons
from humpgate.config.files.cuts.headings import HeadingReader
from humpgate.config.files.cuts.left_out import look_at_the_rest
from humpgate.config.files.cuts.marks import marks_of
from humpgate.config.files.cuts.masses import choose_reading, mass_uses
from humpgate.config.files.cuts.names import Names
from humpgate.config.files.cuts.readings import Weighing
from humpgate.config.files.cuts.rows import Line, sort_rows
from humpgate.config.files.cuts.totals import Totals, totals_t
from humpgate.config.files.cuts.units import read_masses
from humpgate.config.files.sheets.account import Account, counted
from humpgate.config.files.sheets.table import Form, Table, read_table
from humpgate.config.hump import Hump
from humpgate.config.site import Site
from humpgate.config.stock import MAX_WAGONS_PER_CUT, Wagon, mass_problem

MAX_CUTS = 1000
MAX_WAGONS_PER_TRAIN = 3000
_MAX_ID_LENGTH = 64
_NEEDS = f"a cut list needs track, wagon_type and mass_t; head each column so, {MAP_IT}"


class ListedCut(Section):
    id: Annotated[str, Field(min_length=1, max_length=_MAX_ID_LENGTH, pattern=r"^\P{C}*$")]
    """Unique within the train."""
    track: Annotated[str, Field(max_length=_MAX_ID_LENGTH)]
    """A key of `hump.tracks`."""
    wagons: tuple[Wagon, ...] = Field(min_length=1, max_length=MAX_WAGONS_PER_CUT)
    """From the leading wagon back."""
    care: bool = False
    """One of its wagons needs care: it and the cut that meets it couple at `hump.care_coupling_mps`."""
    no_hump: bool = False
    """One of its wagons is not to be humped: the train stops before it."""


@dataclass(frozen=True, slots=True)
class CutList:
    cuts: tuple[ListedCut, ...]
    account: tuple[str, ...]
    """How the file was read, in sentences to show before the train starts. They quote the file's own text."""
    warnings: tuple[str, ...] = ()
    """What the user should look at, although the list can be humped."""


def hump_of(site: Site) -> Hump:
    if site.hump is None:
        raise InputError(f"site {site.site} has no [hump] section; `humpgate init hump DIR` shows one")
    return site.hump


def cut_length_m(site: Site, wagons: Iterable[Wagon]) -> float:
    """Over the couplers."""
    return sum(site.wagon_types[wagon.type].length_m for wagon in wagons)


def wagon_problems(site: Site, kind: str, mass_t: float) -> Iterator[str]:
    if kind not in site.wagon_types:
        yield _unknown_type(site, kind)
    elif problem := mass_problem(kind, site.wagon_types[kind], mass_t):
        yield problem


def _unknown_type(site: Site, kind: str) -> str:
    return f"there is no wagon type {kind[:_MAX_ID_LENGTH]!r}; {suggest(kind[:64], site.wagon_types)}"


def track_problems(hump: Hump, track: str) -> Iterator[str]:
    if track not in hump.tracks:
        yield f"there is no track {track[:_MAX_ID_LENGTH]!r}; use one of: {', '.join(hump.tracks)}"


def train_id(path: Path) -> str:
    """A train from a file is named after it."""
    return "".join(char for char in path.stem if char.isprintable())[:_MAX_ID_LENGTH] or "train"


def load_cuts(path: Path, site: Site) -> tuple[ListedCut, ...]:
    return read_cut_list(path, site).cuts


def read_cut_list(path: Path, site: Site) -> CutList:
    """Raises InputError with every problem, each beginning with the path."""
    settings = site.cut_lists
    tracks = Names(hump_of(site).tracks, {}, {"track", "no"})
    types = Names(site.wagon_types, settings.wagon_types, set())
    headings = HeadingReader(settings.headings)
    table = read_table(path, Form("cut list", headings.lacking, _NEEDS))
    account = table.account
    columns = choose_columns(table, headings, types)
    rows = sort_rows(table, columns, tracks, types)
    lines = rows.lines
    if len({line.cut for line in lines}) > MAX_CUTS:
        raise InputError(f"{path}: a train may have at most {MAX_CUTS} cuts; split the list")
    other_uses = count_wagons(table, columns, lines)
    _check_cuts(account, site, lines)
    if sum(min(line.count, MAX_WAGONS_PER_CUT) for line in lines) > MAX_WAGONS_PER_TRAIN:
        raise InputError(f"{path}: a train may have at most {MAX_WAGONS_PER_TRAIN} wagons; split the list")
    cells = read_masses(table, columns, lines, rows.notes, settings.mass_unit)
    weighing = Weighing(table, columns, lines, cells, site.wagon_types)
    reading = choose_reading(weighing, totals_t(rows.totals, columns, cells))
    account.settle()
    if rows.totals:
        whole = reading.parts.get("gross") or reading.parts["net"]
        Totals(table, lines, reading.masses_t, cells, whole).check(rows.totals, columns)
    look_at_the_rest(table, columns, lines)
    cuts = tuple(_cuts(table, columns, lines, reading.masses_t))
    account.settle()
    told = table.describe(columns.uses() | other_uses | mass_uses(weighing, reading))
    return CutList(cuts, (*told, *_summary(cuts)), tuple(account.warnings))


def _check_cuts(account: Account, site: Site, lines: list[Line]) -> None:
    hump, seen = hump_of(site), set()
    unknown = {kind: "" for line in lines if (kind := line.type) not in site.wagon_types}
    for cut in by_cut(lines):
        name, track, wagons = cut[0].cut, cut[0].track, 0
        if not name or len(name) > _MAX_ID_LENGTH or not name.isprintable():
            problem = f"the cut needs a name of 1 to {_MAX_ID_LENGTH} printable characters"
            account.problem(cut[0].row.number, problem)
        elif name in seen:
            problem = f"cut {name!r} already ended above; keep its wagons together, or give it a new name"
            account.problem(cut[0].row.number, problem)
        seen.add(name)
        for line in cut:
            found = list(track_problems(hump, line.track))
            if line.track != track and not found and track in hump.tracks:
                found.append(f"cut {name!r} goes to track {track} in the row above; give each its own cut")
            if line.type in unknown:
                unknown[line.type] = unknown[line.type] or _unknown_type(site, line.type)
                own_name = "did you mean" not in unknown[line.type] and line.type
                found.append(unknown[line.type] + ", or map it in [cut_lists.wagon_types]" * bool(own_name))
            if wagons <= MAX_WAGONS_PER_CUT < wagons + line.count:
                found.append(f"a cut may have at most {MAX_WAGONS_PER_CUT} wagons; split it")
            wagons += line.count
            for problem in found:
                account.problem(line.row.number, problem)


def _cuts(table: Table, columns: Columns, lines: list[Line], masses_t: list[float]) -> Iterator[ListedCut]:
    masses = iter(masses_t)
    for cut in by_cut(lines):
        wagons: list[Wagon] = []
        for line in cut:
            wagon = Wagon(type=line.type, mass_t=next(masses))
            wagons += (wagon.model_copy(update={"number": each}) if each else wagon for each in line.numbers)
        marks = {mark for line in cut for mark in marks_of(table, columns, line)}
        yield ListedCut(
            id=cut[0].cut,
            track=cut[0].track,
            wagons=tuple(wagons),
            care="care" in marks,
            no_hump="no_hump" in marks,
        )


def _summary(cuts: tuple[ListedCut, ...]) -> Iterator[str]:
    for mark, what in (("care", "Needing care"), ("no_hump", "Not to be humped")):
        if names := [cut.id for cut in cuts if getattr(cut, mark)]:
            yield f"{what}: cut {', '.join(names)}."
    masses_t = [wagon.mass_t for cut in cuts for wagon in cut.wagons]
    yield f"{counted(len(cuts), 'cut')}, {counted(len(masses_t), 'wagon')}, {sum(masses_t):.1f} t."
