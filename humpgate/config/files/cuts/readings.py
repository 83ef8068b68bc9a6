"""Tries every way to read a list's masses on all its rows."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product

from humpgate.config.files.cuts.columns import MAP_IT, Columns
from humpgate.config.files.cuts.headings import OURS, VAGUE
from humpgate.config.files.cuts.rows import Line
from humpgate.config.files.cuts.units import (
    EMPTY_WAGON,
    SMALL_UNITS,
    Amount,
    MassColumn,
)
from humpgate.config.files.sheets.header import Column
from humpgate.config.files.sheets.table import Table
from humpgate.config.stock import WagonType, mass_problem

_TARE_RANGE = (0.7, 1.6)
"""Of one wagon, against its type."""
_ROUNDING_T = 1.05
"""Three figures that are each rounded to a tonne add up within this."""
_MOST_COLUMNS = 6
PART_NAMES = {"gross": "the gross mass", "tare": "the tare", "net": "the load"}


@dataclass(slots=True)
class Reading:
    parts: dict[str, Column]
    """The columns taken for `gross`, `tare` and `net`."""
    shared: bool
    """Whether a mass is that of all the wagons that it stands beside, unless its heading says whose it is."""
    small_unit: str
    masses_t: list[float] = field(default_factory=list)
    """Of one wagon of each line."""
    problems: list[tuple[int, str]] = field(default_factory=list)


class Weighing:
    def __init__(
        self,
        table: Table,
        columns: Columns,
        lines: list[Line],
        cells: dict[Column, MassColumn],
        builds: dict[str, WagonType],
    ) -> None:
        self.table, self.claims, self.lines, self.cells = table, columns.masses, lines, cells
        self._builds = builds
        if len(cells) > _MOST_COLUMNS:
            table.account.refuse(table.header_row, f"{len(cells)} columns have masses; keep one, {MAP_IT}")
        self._sharers = {column: self._wagons_sharing(column) for column in cells}
        self._beside_several = {column for column, counts in self._sharers.items() if max(counts) > 1}
        self._wholes = [each for each, claim in self.claims.items() if claim.role in ("gross", "mass")]
        self._cut_rows = Counter(line.cut for line in lines)

    def readings(self) -> list[Reading]:
        """The likeliest first."""
        found = [self._try(Reading(*each)) for each in product(self._parts(), *self._open_questions())]
        # A column headed only "cargo" may hold the codes of the goods.
        surer = {column: claim for column, claim in self.claims.items() if claim[:2] != ("net", VAGUE)}
        if all(each.problems for each in found) and self._wholes and surer != self.claims:
            self.claims = surer
            return self.readings()
        return found

    def unit(self, reading: Reading, column: Column) -> str:
        return self.cells[column].unit or reading.small_unit

    def _wagons_sharing(self, column: Column) -> list[int]:
        tops = [self.table.merged_with(line.row, column) or line.row.number for line in self.lines]
        wagons: Counter[int] = Counter()
        for top, line in zip(tops, self.lines, strict=True):
            wagons[top] += line.count
        return [wagons[top] for top in tops]

    def _parts(self) -> Iterator[dict[str, Column]]:
        """Each way to take the columns, the likeliest first."""
        kinds: list[list[Column | None]] = [
            [each for each, claim in self.claims.items() if claim.role == role] for role in ("tare", "net")
        ]
        wholes: list[Column | None] = [
            *sorted(self._wholes, key=lambda each: self.claims[each].role != "gross")
        ]
        for whole, tare, net in product(*(each or [None] for each in (wholes, *kinds))):
            given = {part: column for part, column in (("tare", tare), ("net", net)) if column}
            yield given | ({"gross": whole} if whole else {})
            if whole and self.claims[whole].role == "mass" and not wholes[1:]:
                if net and not tare:
                    yield given | {"tare": whole}
                if tare and not net and self.claims[whole].rank < OURS and not self._has_empties(whole, tare):
                    yield given | {"net": whole}

    def _has_empties(self, mass: Column, tare: Column) -> bool:
        """A mass that equals the tare is an empty wagon's, and not a load."""
        pairs = zip(self.cells[mass].cells, self.cells[tare].cells, strict=True)
        return any(
            isinstance(a, Amount) and isinstance(b, Amount) and a.tonnes("t") == b.tonnes("t")
            for a, b in pairs
        )

    def _open_questions(self) -> tuple[list[bool], tuple[str, ...]]:
        several = not self._beside_several.isdisjoint(self.claims)
        unnamed = any(self.cells[column].unit is None for column in self.claims)
        return [False, True][: 1 + several], SMALL_UNITS[: 1 + unnamed]

    def is_shared(self, reading: Reading, column: Column) -> bool:
        basis = self.claims[column].basis
        if basis == "total" and column == reading.parts.get("gross") and "net" in reading.parts:
            basis = None
        shared = reading.shared if basis is None else basis != "wagon"
        return shared and column in self._beside_several

    def _try(self, reading: Reading) -> Reading:
        for index, line in enumerate(self.lines):
            mass_t = 0.0
            if line.type in self._builds:
                try:
                    mass_t = round(self._weigh(reading, index, line), 6)
                except ValueError as error:
                    reading.problems.append((line.row.number, str(error)))
            reading.masses_t.append(mass_t)
        if not reading.problems and (gross := reading.parts.get("gross")):
            for rival in self._wholes:
                if rival != gross and self.claims[rival].rank != VAGUE:
                    reading.problems += self._unexplained(reading, gross, rival)
        return reading

    def _weigh(self, reading: Reading, index: int, line: Line) -> float:
        """Raises ValueError."""
        build, parts = self._builds[line.type], reading.parts
        gross, tare, net = (self._part_t(reading, part, index, line) for part in ("gross", "tare", "net"))
        low_t, high_t = (share * build.tare_t for share in _TARE_RANGE)
        if tare is not None and not low_t <= tare <= high_t and (gross is None or line.count > 1):
            raise ValueError(
                f"{parts['tare']}: {tare:g} t is no tare of a {line.type}, which has {build.tare_t:g} t"
            )
        is_unsure = "gross" in parts and self.claims[parts["gross"]].role == "mass"
        if gross is None:
            if "gross" in parts and net is None:
                raise ValueError(f"{_label(parts['gross'])}: the cell is empty; give the gross mass")
            if net is None and tare is None and "tare" in parts:
                raise ValueError(f"{parts['tare']} and {parts['net']} are empty; give the wagon's mass")
            gross = (tare or build.tare_t) + (net or 0)
        elif net is not None and tare is not None and abs(gross - tare - net) > _ROUNDING_T:
            raise ValueError(
                f"{parts['gross']} gives {gross:g} t, but the tare and the load add up to {tare + net:g} t; "
                "correct one"
            )
        elif net is not None and tare is None and is_unsure and not low_t <= gross - net <= high_t:
            raise ValueError(
                f"{parts['gross']} gives {gross:g} t, which is neither an empty {line.type} nor one with "
                f"the {net:g} t of {parts['net']}; head it 'gross' or 'tare', or correct it"
            )
        if problem := mass_problem(line.type, build, gross):
            raise ValueError(problem)
        return gross

    def _part_t(self, reading: Reading, part: str, index: int, line: Line) -> float | None:
        if (column := reading.parts.get(part)) is None:
            return None
        cell, sharers = self.cells[column].cells[index], self._sharers[column][index]
        if isinstance(cell, str):
            if part != "gross" and "gross" in reading.parts and line.row[reading.parts["gross"]]:
                return None
            raise ValueError(f"{_label(column)}: {cell}; give {PART_NAMES[part]}")
        if cell is None:
            return None
        if cell is EMPTY_WAGON:
            return 0.0 if part == "net" else self._builds[line.type].tare_t
        if self.claims[column].basis == "cut" and self._cut_rows[line.cut] > 1 and sharers == line.count:
            raise ValueError(
                f"{column} may be the mass of the whole cut or of this row; give each row its own, under "
                "'mass per wagon' or 'mass per row'"
            )
        mass_t = cell.tonnes(self.unit(reading, column))
        if mass_t < 0:
            raise ValueError(f"{_label(column)}: a mass cannot be negative")
        return mass_t / sharers if self.is_shared(reading, column) else mass_t

    def _unexplained(self, reading: Reading, gross: Column, rival: Column) -> Iterator[tuple[int, str]]:
        """A second mass must follow from the first: as the same, as a sum of it, or as its load or tare."""
        cuts_t: dict[str, float] = dict.fromkeys(self._cut_rows, 0.0)
        for line, mass_t in zip(self.lines, reading.masses_t, strict=True):
            cuts_t[line.cut] += line.count * mass_t
        claims, so_far_t, train_t = self.claims, 0.0, sum(cuts_t.values())
        may_be_part = (
            claims[rival].role == "mass"
            and claims[rival].basis != "total"
            and (claims[gross].role == "gross" or claims[gross].basis == "total")
        )
        for line, mass_t, cell in zip(self.lines, reading.masses_t, self.cells[rival].cells, strict=True):
            so_far_t += line.count * mass_t
            if not isinstance(cell, Amount) or not mass_t:
                continue
            other_t = cell.tonnes(self.unit(reading, rival))
            sums_t = [mass_t, line.count * mass_t, cuts_t[line.cut], so_far_t, train_t]
            low_t, high_t = (share * self._builds[line.type].tare_t for share in _TARE_RANGE)
            parts_t = [each for t in (other_t, other_t / line.count) for each in (t, mass_t - t)]
            if not (
                any(abs(other_t - sum_t) <= 0.55 for sum_t in sums_t)
                or (may_be_part and any(low_t <= each <= high_t for each in parts_t))
            ):
                yield (
                    line.row.number,
                    (
                        f"{gross} and {rival} may each be the gross mass, and give {mass_t:g} t and "
                        f"{other_t:g} t; "
                        f"keep one, {MAP_IT}"
                    ),
                )
                return


def _label(column: Column) -> str:
    return column.heading if column.heading == "mass_t" else str(column)
