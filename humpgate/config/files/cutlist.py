"""A train's cut list."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import Field, ValidationError

from humpgate.config.base import Section, suggest
from humpgate.config.errors import InputError
from humpgate.config.files.sheet import Row, parse_number, read_sheet, refuse_rows
from humpgate.config.hump import Hump
from humpgate.config.site import Site
from humpgate.config.stock import MAX_WAGONS_PER_CUT, Wagon

MAX_CUTS = 1000
_MAX_ID_LENGTH = 64
_MAX_AXLE_LOAD_T = 40
_HEADINGS = {
    "cut": ("cut id", "cut no", "отцеп", "no отцепа", "відчеп"),
    "track": ("track no", "путь", "колія"),
    "wagon_type": ("type", "тип вагона", "род вагона"),
    "mass_t": ("mass", "масса", "масса т", "маса", "маса т"),
}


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
    build = site.wagon_types.get(kind)
    if build is None:
        yield f"there is no wagon type {kind[:_MAX_ID_LENGTH]!r}; {suggest(kind[:64], site.wagon_types)}"
    elif mass_t < 0.8 * build.tare_t:  # single wagons are somewhat lighter than their type
        yield f"{mass_t:g} t is less than an empty {kind} ({build.tare_t:g} t); give the gross mass"
    elif mass_t > _MAX_AXLE_LOAD_T * len(build.axles_m):
        yield f"{mass_t:g} t is too much for a {kind}; give the mass of one wagon, in tonnes"


def track_problems(hump: Hump, track: str) -> Iterator[str]:
    if track not in hump.tracks:
        yield f"there is no track {track[:_MAX_ID_LENGTH]!r}; use one of: {', '.join(hump.tracks)}"


def train_id(path: Path) -> str:
    """A train from a file is named after it."""
    return "".join(char for char in path.stem if char.isprintable())[:_MAX_ID_LENGTH] or "train"


def read_cut_list(path: Path, site: Site) -> CutList:
    """Raises InputError with every problem, each beginning with the path."""
    cuts = load_cuts(path, site)
    masses = [wagon.mass_t for cut in cuts for wagon in cut.wagons]
    return CutList(cuts, (f"{len(cuts)} cuts, {len(masses)} wagons, {sum(masses):.1f} t.",))


def load_cuts(path: Path, site: Site) -> tuple[ListedCut, ...]:
    """One row per wagon, in humping order. An empty cut or track continues the row above."""
    hump = hump_of(site)
    tracks: dict[str, str] = {}
    wagons: dict[str, list[Wagon]] = {}
    problems: list[tuple[int, str]] = []
    above = ""
    for row in read_sheet(path, "cut list", _HEADINGS):
        cut = re.sub(r"^(\d+)[.,]0$", r"\1", row.cells["cut"]) or above
        track = _known_as(row.cells["track"], hump.tracks) or tracks.get(cut, "")
        found = list(track_problems(hump, track))
        if not cut or len(cut) > _MAX_ID_LENGTH or not cut.isprintable():
            found.append(f"the cut needs a name of 1 to {_MAX_ID_LENGTH} printable characters")
        elif cut != above and cut in tracks:
            found.append(f"cut {cut!r} already ended above; keep its wagons together, or give it a new name")
        elif tracks.setdefault(cut, track) != track and not found and tracks[cut] in hump.tracks:
            found.append(f"cut {cut!r} goes to track {tracks[cut]} in the row above; give each its own cut")
        wagons.setdefault(cut, []).extend(_wagon_in(row, site, found))
        if len(wagons[cut]) == MAX_WAGONS_PER_CUT + 1:
            found.append(f"a cut may have at most {MAX_WAGONS_PER_CUT} wagons; split it")
        problems += [(row.number, problem) for problem in found]
        above = cut
    refuse_rows(path, problems)
    if len(tracks) > MAX_CUTS:
        raise InputError(f"{path}: a train may have at most {MAX_CUTS} cuts; split the list")
    return tuple(ListedCut(id=cut, track=track, wagons=tuple(wagons[cut])) for cut, track in tracks.items())


def _wagon_in(row: Row, site: Site, problems: list[str]) -> list[Wagon]:
    """The row's wagon, or nothing and the reason added to the problems."""
    kind = _known_as(row.cells["wagon_type"], site.wagon_types)
    try:
        mass_t = parse_number(row.cells["mass_t"], "t")
        if found := list(wagon_problems(site, kind, mass_t)):
            problems += found
            return []
        return [Wagon(type=kind, mass_t=mass_t)]
    except ValidationError as error:
        problems.append(f"mass_t: {error.errors()[0]['msg'].lower()}")
    except ValueError as error:
        problems.append(f"mass_t: {error}; give the gross mass in tonnes")
    return []


def _known_as(text: str, names: Iterable[str]) -> str:
    """The site's own spelling of a name, whatever a spreadsheet did to its case, spaces or zeros."""

    def bare(name: str) -> str:
        return re.sub(r"^0*(\d+)([.,]0+)?$", r"\1", re.sub(r"[ _-]", "-", name.casefold()))

    alike = [name for name in names if bare(name) == bare(text)]
    return alike[0] if len(alike) == 1 else text
