"""Whether a survey covers the hump, and agrees with the rest of the site file."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from humpgate.config.checks.findings import Finding
from humpgate.config.files.survey import Fit
from humpgate.config.files.survey_points import METRES
from humpgate.config.hump import Hump, Survey
from humpgate.config.site import Site

_KEY = "hump.survey"
_SHORT_BY_M = 10.0
"""The last gradient may be carried on so far."""
_REACH_M = 15.0
_NOTICED_M, _REFUSED_M = 0.1, 0.3
"""How far a position's fall may be off the survey's."""
_LEVEL_M = 0.005
_NEAR_CREST_M = 100.0
"""Higher ground further off may be the receiving yard."""


class _Slope(NamedTuple):
    """A position's stretch of the hump, and its fall by the position's own gradients."""

    name: str
    start_m: float
    end_m: float
    fall_m: float


class _Guess(NamedTuple):
    """Another way to read the file."""

    feet: bool
    heights_in_feet: bool
    turned: bool
    crest_moved: bool


def survey_findings(site: Site) -> Iterator[Finding]:
    hump = site.hump
    if hump is None or hump.survey is None:
        return
    survey, fit = hump.survey, hump.survey.fitted
    yield from (Finding.warning(_KEY, warning) for warning in fit.warnings)
    first_m, last_m = fit.places_m[0], fit.places_m[-1]
    track, end_m = max(
        ((name, _needed_to_m(site, hump, name)) for name in hump.tracks), key=lambda each: each[1]
    )
    slopes = list(_slopes(site, hump, first_m, last_m))
    off_m, slope = _worst(fit.places_m, fit.heights_m, slopes)
    cure_off_m, cure = _best_cure(site, hump, survey)
    name, summit_m = survey.file.name, _summit_m(fit)
    below_summit_m = max(fit.heights_m) - np.interp(0, fit.places_m, fit.heights_m)
    if first_m >= 0 or last_m <= 0:
        fix = cure or "add points on both sides of it, or set crest_m"
        yield Finding.error(
            _KEY,
            f"{name} runs from {first_m:,g} to {last_m:,g} m, so it does not pass over the crest at 0; {fix}",
        )
    elif slope and (off_m > _REFUSED_M or (off_m > _NOTICED_M and cure and cure_off_m < off_m / 3)):
        fix = cure or "check its unit and its crest_m, and that position's gradients"
        yield Finding.error(
            _KEY,
            f"{name} disagrees with the rest of the site file: between {slope.start_m:g} and "
            f"{slope.end_m:g} m "
            f"its fall is {off_m:.2f} m off that of positions.{slope.name}; {fix}",
        )
    elif abs(summit_m) < _NEAR_CREST_M and first_m < summit_m and below_summit_m > _NOTICED_M:
        fix = _advice(survey, _Guess(False, False, False, True))
        yield Finding.error(_KEY, f"{name} seems to count from another place than the crest: {fix}")
    elif last_m < end_m - _SHORT_BY_M:
        yield Finding.error(
            _KEY,
            f"{name} ends at {last_m:g} m, before the tracks do: track {track} needs it to {end_m:.0f} m; "
            "add points, or give the tracks gradient_changes from where it ends",
        )
    elif first_m > hump.start_m + _SHORT_BY_M:
        yield Finding.warning(
            _KEY,
            f"{name} begins at {first_m:g} m, but the train stands behind {hump.start_m:g} m, so its first "
            "gradient is taken for the whole approach; add points",
        )


def _retarders_m(site: Site, hump: Hump, name: str) -> tuple[float, float]:
    origin_m, retarders = hump.positions_m[name], site.positions[name].retarders
    length_m = site.retarder_types[retarders[-1].type].length_m
    return origin_m + retarders[0].start_m, origin_m + retarders[-1].start_m + length_m


def _needed_to_m(site: Site, hump: Hump, name: str) -> float:
    """The end of a track, or where its own gradients take over."""
    track = hump.tracks[name]
    switch = hump.switches.get(track.route[-1])
    room_m = switch.at_m + switch.fouling_m if switch else _retarders_m(site, hump, track.route[-1])[1]
    return min([room_m + track.length_m, *(each.from_m for each in track.gradient_changes[:1])])


def _slopes(site: Site, hump: Hump, first_m: float, last_m: float) -> Iterator[_Slope]:
    """Those that lie within the survey, and where no track's own gradients replace it."""
    for name, origin_m in hump.positions_m.items():
        start_m, end_m = _retarders_m(site, hump, name)
        start_m, end_m = start_m - _REACH_M, end_m + _REACH_M
        tracks = [track for track in hump.tracks.values() if name in track.route]
        surveyed = any(
            not each.gradient_changes or each.gradient_changes[0].from_m >= end_m for each in tracks
        )
        if surveyed and first_m <= start_m and end_m <= last_m:
            position = site.positions[name]
            corners = [origin_m + each.from_m for each in position.gradient_changes]
            gradients = [
                position.gradient_permille,
                *(each.gradient_permille for each in position.gradient_changes),
            ]
            lengths_m = np.diff(np.clip([start_m, *corners, end_m], start_m, end_m))
            yield _Slope(name, start_m, end_m, float(lengths_m @ gradients) / 1000)


def _worst(places_m: ArrayLike, heights_m: ArrayLike, slopes: list[_Slope]) -> tuple[float, _Slope | None]:
    if not slopes:
        return 0.0, None
    ends_m = [(each.start_m, each.end_m) for each in slopes]
    heights = np.interp(ends_m, np.asarray(places_m), np.asarray(heights_m))
    off_m = np.abs(heights[:, 0] - heights[:, 1] - [each.fall_m for each in slopes])
    return float(off_m.max()), slopes[off_m.argmax()]


def _best_cure(site: Site, hump: Hump, survey: Survey) -> tuple[float, str]:
    """The fewest settings that make the survey agree with the positions, and how well it then does."""
    fit, found = survey.fitted, []
    for guess in map(_Guess._make, product((False, True), repeat=4)):
        if (guess.feet and fit.units[0] != "m") or (guess.heights_in_feet and fit.units[1] != "m"):
            continue
        scale = METRES["ft"] if guess.feet else 1.0
        places = (np.array(fit.places_m) - (_summit_m(fit) if guess.crest_moved else 0)) * scale
        heights = np.array(fit.heights_m) * (METRES["ft"] if guess.heights_in_feet else 1.0)
        if guess.turned:
            places, heights = -places[::-1], heights[::-1]
        off_m, slope = _worst(places, heights, list(_slopes(site, hump, places[0], places[-1])))
        if slope and off_m <= _REFUSED_M:
            found.append((max(off_m, _NOTICED_M), sum(guess), off_m, guess))
    if not found:
        found.append((0, 0, _REFUSED_M, _Guess(False, False, False, abs(_summit_m(fit)) > _SHORT_BY_M)))
    _, _, off_m, guess = min(found)
    return off_m, _advice(survey, guess)


def _summit_m(fit: Fit) -> float:
    """The middle of the highest points."""
    top_m = max(fit.heights_m)
    level = [x for x, height in zip(fit.places_m, fit.heights_m, strict=True) if height > top_m - _LEVEL_M]
    return (level[0] + level[-1]) / 2


def _advice(survey: Survey, guess: _Guess) -> str:
    signs, settings = [], []
    if guess.feet:
        signs.append(
            "its unit seems to be feet" if guess.heights_in_feet else "its distances seem to be in feet"
        )
        settings += ['unit = "ft"', *['height_unit = "m"'] * (not guess.heights_in_feet)]
    elif guess.heights_in_feet:
        signs.append("the unit of its heights seems to be feet")
        settings += ['unit = "m"', 'height_unit = "ft"']
    if guess.crest_moved or (guess.feet and survey.crest_m):
        summit_m = _summit_m(survey.fitted) * guess.crest_moved * (-1 if survey.reversed else 1)
        crest_m = round((survey.crest_m + summit_m) * (METRES["ft"] if guess.feet else 1), 1)
        signs.append(f"its highest point is at {crest_m:,.10g} m")
        settings.append(f"crest_m = {crest_m:.10g}")
    if guess.turned:
        signs.append("its distances seem to run the other way")
        settings.append(f"reversed = {str(not survey.reversed).lower()}")
    return f"{', and '.join(signs)}; if so, set {', '.join(settings)} in hump.survey" if signs else ""
