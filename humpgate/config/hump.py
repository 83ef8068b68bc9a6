"""The hump: its profile, switches and tracks. Its axis begins at the crest and grows downhill."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from humpgate.config.base import Coordinate, Name, Section, SitePath, Speed, defined_in, suggest
from humpgate.config.equipment.plcs import NodePart, SignalNode
from humpgate.config.equipment.signals import Signal
from humpgate.config.errors import InputError
from humpgate.config.position import GradientChange

if TYPE_CHECKING:
    from humpgate.config.files.survey import Fit

WANTED_SPEED = "hump.wanted_speed"
ACTUAL_SPEED = "hump.actual_speed"
MAX_POSITIONS_PER_ROUTE = 4

Headwind = Annotated[float, Field(ge=-30, le=30)]
Temperature = Annotated[float, Field(ge=-60, le=60)]
FreeLength = Annotated[float, Field(ge=0, le=3000)]
_Node = Annotated[str, Field(min_length=1, max_length=512)]


def free_length_signal(track: str) -> str:
    return f"hump.free_length.{track}"


def switch_signal(switch: str, what: Literal["wanted_lie", "lie", "occupied"]) -> str:
    return f"hump.{what}.{switch}"


def _check_order(changes: tuple[GradientChange, ...]) -> tuple[GradientChange, ...]:
    if any(b.from_m <= a.from_m for a, b in pairwise(changes)):
        raise ValueError("the gradients are out of order; sort them by from_m")
    return changes


_Gradients = Annotated[tuple[GradientChange, ...], Field(max_length=1000), AfterValidator(_check_order)]


class Survey(Section):
    file: SitePath
    """CSV or xlsx with a column of distances and one of heights, above any datum."""
    unit: Literal["m", "ft", "km"] | None = None
    """Of the distances, where their heading names none. By default metres. With feet, the heights are too."""
    height_unit: Literal["m", "ft", "cm", "mm"] | None = None
    """Of the heights, where it is another."""
    crest_m: float = Field(default=0, ge=-1e7, le=1e7)
    """Where the crest is among the file's distances, in metres."""
    reversed: bool = False
    """The file's distances grow uphill."""
    fit: Literal["piecewise", "quartic"] = "piecewise"
    """Straight pieces, or one quartic for each section between the crest and the breaks."""
    breaks_m: tuple[Coordinate, ...] = Field(default=(), max_length=30)
    """Where a new piece or section must begin."""
    tolerance_m: float = Field(default=0.02, ge=0.001, le=1)
    """The piecewise fit takes a point as a corner if it is further than this from a straight line."""

    @cached_property
    def fitted(self) -> "Fit":
        from humpgate.config.files.survey import fit_survey  # needs numpy
        from humpgate.config.files.survey_points import read_points

        points = read_points(self.file, self.unit, self.height_unit).from_crest(
            self.crest_m, turned=self.reversed
        )
        quartic = self.fit == "quartic"
        return fit_survey(
            self.file, points, quartic=quartic, breaks_m=self.breaks_m, tolerance_m=self.tolerance_m
        )

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        try:
            _ = self.fitted
        except InputError as error:
            raise ValueError("; ".join(error.problems)) from None
        return self


class Switch(Section):
    at_m: Coordinate
    """Where its track circuit begins."""
    length_m: float = Field(default=11.4, ge=1, le=60)
    """Length of that circuit. The switch cannot be thrown while an axle is on it."""
    throw_s: float = Field(default=0.8, ge=0, le=10)
    """From the circuit's clearing until the switch is locked the other way."""
    fouling_m: float = Field(default=25, ge=0, le=100)
    """From `at_m` to where wagons on its branches clear each other."""
    loss_m: float = Field(default=0.024, ge=0, le=0.5)
    """Energy height that a cut loses on it."""
    branches: tuple[Name, ...] = Field(default=(), max_length=8)
    """What follows it in lie 1, 2 …: a switch, a position or a track. By default in the tracks' order."""
    occupied_node: SignalNode = None
    """Boolean PLC node: an axle is on its track circuit."""
    lie_node: SignalNode = None
    """Integer PLC node: the lie in which it is locked, or 0."""
    wanted_lie_node: _Node | None = None
    """Integer PLC node that gets the lie for the next cut, or 0 when no cut is to come."""

    @model_validator(mode="after")
    def _has_circuit(self) -> Self:
        if (self.lie_node or self.wanted_lie_node) and not self.occupied_node:
            raise ValueError("only its track circuit tells which cut a lie is for; add occupied_node")
        return self


class Resistance(Section):
    axle_load_t: float = Field(ge=1, le=50)
    """The row holds for this load. Between rows it is interpolated, and beyond them it stays."""
    mean_n_per_kn: float = Field(ge=0.3, le=10)
    """Rolling resistance at 15 °C, without the air."""
    sigma_n_per_kn: float = Field(ge=0.05, le=5)
    """Its standard deviation from wagon to wagon."""


class Curve(Section):
    from_m: Coordinate
    """Where it begins."""
    length_m: float = Field(ge=1, le=1000)
    """Length along the track."""
    degrees: float = Field(gt=0, le=180)
    """The angle turned, either way."""


class Track(Section):
    route: tuple[Name, ...] = Field(min_length=1, max_length=20)
    """The positions and switches from the crest down. The last position aims the cut at its wagons."""
    length_m: float = Field(ge=20, le=3000)
    """Standing room, from the end of the route: its last retarder, or its last switch's fouling point."""
    free_length_m: FreeLength | None = None
    """From there to the first standing wagon, until a reading says otherwise. By default, all of it."""
    free_length_node: SignalNode = None
    """PLC node with the free length in metres."""
    curves: tuple[Curve, ...] = Field(default=(), max_length=50)
    """Every curve between the crest and the end of the track."""
    gradient_changes: _Gradients = ()
    """The track's own gradients. From the first of them on, they replace the hump's profile."""

    @model_validator(mode="after")
    def _free_length_fits(self) -> Self:
        if (self.free_length_m or 0) > self.length_m:
            raise ValueError("free_length_m is more than length_m; correct one")
        return self

    @property
    def first_free_m(self) -> float:
        return self.length_m if self.free_length_m is None else self.free_length_m


class HumpTraffic(Section):
    """The statistics from which `study humping` draws its trains."""

    wagons: int = Field(default=57, ge=2, le=200)
    """Wagons in a train."""
    cut_lengths: tuple[Annotated[float, Field(gt=0)], ...] = Field(
        default=(62, 20, 9, 5, 4), min_length=1, max_length=30
    )
    """How often a cut has 1, 2, 3 … wagons, in any proportion."""
    empty_share: float = Field(default=0.3, ge=0, le=1)
    """The share of wagons that are empty."""
    loaded_t: tuple[Annotated[float, Field(ge=5, le=100)], Annotated[float, Field(ge=5, le=100)]] = (40, 92)
    """Lightest and heaviest gross mass of a loaded wagon, per four axles."""
    wagon_types: dict[Annotated[str, defined_in("wagon_types")], Annotated[float, Field(gt=0)]] = Field(
        default_factory=dict
    )
    """How often each type comes. By default all come equally often."""
    tracks: dict[Name, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    """How often a cut goes to each track, where one left out counts 1."""


class Hump(Section):
    profile: _Gradients = ()
    """The gradients, from the approach to the end of the tracks. Give this or `survey`."""
    survey: Survey | None = None
    """Surveyed heights to fit the profile to."""
    positions_m: dict[Annotated[str, defined_in("positions")], Coordinate] = Field(min_length=1)
    """Where the zero of each position's own axis lies."""
    switches: dict[Name, Switch] = Field(default_factory=dict)
    """Switches by name. The yard's interlocking throws them."""
    tracks: dict[Name, Track] = Field(min_length=1, max_length=128)
    """Classification tracks by name."""
    start_m: float = Field(default=-60, ge=-2000, le=0)
    """Where a train's leading coupler stands when its cut list is given."""
    max_speed_mps: Speed = 3.0
    """The highest humping speed."""
    acceleration_mps2: float = Field(default=0.05, ge=0.005, le=1)
    """How fast the train can change its speed, either way, when there is no `[locomotive]` to say so."""
    max_entry_mps: Speed = 8.0
    """The highest speed at which a cut may enter a position."""
    min_exit_mps: Speed = 1.2
    """The lowest target for a route's last position."""
    coupling_mps: Speed = 1.39
    """The highest gentle coupling speed."""
    care_coupling_mps: Speed = 0.83
    """The same for a wagon that needs care, and for the cut that meets it."""
    hard_coupling_cost_m: float = Field(default=200, ge=1, le=10_000)
    """The gap that is worth leaving to avoid one faster coupling. More is gentler, with longer gaps."""
    margin_sigmas: float = Field(default=4.5, ge=0, le=8)
    """Intervals allow for this many standard deviations of all that is uncertain."""
    resistance: tuple[Resistance, ...] = Field(default=(), max_length=20)
    """The table from which learning starts, by default a typical one. Changing it starts learning anew."""
    track_sigma_n_per_kn: float = Field(default=0.2, ge=0, le=2)
    """How much a cut's resistance on its track differs from that on the slope, until that is learned."""
    curve_loss_m_per_degree: float = Field(default=0.008, ge=0, le=0.05)
    """Energy height lost in curves."""
    headwind_mps: Headwind = 0.0
    """Wind against the cuts, until a command says otherwise. Negative from behind."""
    temperature_c: Temperature = 15.0
    """Air temperature, until a command says otherwise."""
    plc: Annotated[str, defined_in("plcs")] | None = None
    """The PLC that has the hump's nodes."""
    wanted_speed_node: _Node | None = None
    """Gets the wanted humping speed in m/s, for a hump signal or cab display."""
    actual_speed_node: _Node | None = None
    """Gives the train's speed in m/s, where there is no `[locomotive]`."""
    traffic: HumpTraffic = Field(default_factory=HumpTraffic)
    """Simulators only."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        problems = list(dict.fromkeys(self._problems()))
        if problems:
            raise ValueError(". Also, ".join(problems[:10]))
        return self

    def _problems(self) -> Iterator[str]:
        if bool(self.profile) == (self.survey is not None):
            yield "the hump needs one profile; give either profile or survey"
        if self.plc is None and any(node for _, node, _, _ in self._nodes()):
            yield "the hump has nodes but no PLC; add plc"
        for name in self.switches.keys() & self.positions_m.keys():
            yield f"{name} is both a switch and a position; rename the switch"
        for name in self.traffic.tracks.keys() - self.tracks.keys():
            yield f"traffic.tracks has no track {name}; {suggest(name, self.tracks)}"
        if len({name.casefold() for name in self.tracks}) < len(self.tracks):
            yield "two tracks differ only in letter case; rename one"
        if any(b.axle_load_t <= a.axle_load_t for a, b in pairwise(self.resistance)):
            yield "the rows of resistance are out of order; sort them by axle_load_t"
        yield from self._route_problems()
        for name, switch in self.switches.items():
            following = self._following(name)
            if switch.branches and sorted(switch.branches) != sorted(following):
                yield f"switches.{name}.branches must name what follows it: {', '.join(following)}"

    def _route_problems(self) -> Iterator[str]:
        """Routes must form a tree that branches only at switches."""
        places = self.positions_m | {name: switch.at_m for name, switch in self.switches.items()}
        above: dict[str, str] = {}
        below: dict[str, str] = {}
        for name, track in self.tracks.items():
            key, route = f"tracks.{name}.route", track.route
            if unknown := [step for step in route if step not in places]:
                yield f"{key} has {unknown[0]}, which is in neither positions_m nor switches; " + suggest(
                    unknown[0], places
                )
                continue
            if not any(step in self.positions_m for step in route):
                yield f"{key} has no position, so nothing brakes its cuts; add one"
            if sum(step in self.positions_m for step in route) > MAX_POSITIONS_PER_ROUTE:
                yield f"{key} has more than {MAX_POSITIONS_PER_ROUTE} positions; join neighbours into one"
            for first, second in pairwise(("the crest", *route, f"track {name}")):
                if second in places and places[second] <= places.get(first, 0):
                    yield f"{key} has {second} after {first}, but it lies no further down; correct the order"
                elif above.setdefault(second, first) != first:
                    yield f"{key} comes to {second} from {first}, another from {above[second]}; correct one"
                elif first not in self.switches and below.setdefault(first, second) != second:
                    yield f"{key} parts from another route after {first}; add the switch there"

    def _following(self, switch: str) -> list[str]:
        ways = [(*track.route, name) for name, track in self.tracks.items() if switch in track.route]
        return list(dict.fromkeys(way[way.index(switch) + 1] for way in ways))

    def lies(self, track: str) -> dict[str, int]:
        """How each switch on the way to a track must lie, from 1."""
        return {
            step: (self.switches[step].branches or self._following(step)).index(after) + 1
            for step, after in pairwise((*self.tracks[track].route, track))
            if step in self.switches
        }

    def gradients(self, track: str) -> list[tuple[float, float]]:
        """Where each gradient begins on the way to a track. The first also holds before that."""
        own = [(each.from_m, each.gradient_permille) for each in self.tracks[track].gradient_changes]
        given = [(each.from_m, each.gradient_permille) for each in self.profile]
        shared = self.survey.fitted.gradients if self.survey else given
        return [each for each in shared if not own or each[0] < own[0][0]] + own

    def losses(self, track: str) -> list[tuple[float, float, float]]:
        """Start, length and lost energy height of each switch and curve on the way to a track."""
        way = self.tracks[track]
        switches = [self.switches[step] for step in way.route if step in self.switches]
        return [(each.at_m, each.length_m, each.loss_m) for each in switches] + [
            (each.from_m, each.length_m, each.degrees * self.curve_loss_m_per_degree) for each in way.curves
        ]

    def origins_m(self, track: str) -> dict[str, float]:
        """The positions on the way to a track, in order, with their zeros."""
        return {step: self.positions_m[step] for step in self.tracks[track].route if step in self.positions_m}

    def _nodes(self) -> Iterator[tuple[str, str | NodePart | None, type[bool | int | float], bool]]:
        yield WANTED_SPEED, self.wanted_speed_node, float, True
        yield ACTUAL_SPEED, self.actual_speed_node, float, False
        for name, track in self.tracks.items():
            yield free_length_signal(name), track.free_length_node, float, False
        for name, switch in self.switches.items():
            yield switch_signal(name, "wanted_lie"), switch.wanted_lie_node, int, True
            yield switch_signal(name, "lie"), switch.lie_node, int, False
            yield switch_signal(name, "occupied"), switch.occupied_node, bool, False

    def signals(self) -> tuple[Signal, ...]:
        if self.plc is None:
            return ()
        return tuple(
            Signal(name, self.plc, node, kind, out) for name, node, kind, out in self._nodes() if node
        )
