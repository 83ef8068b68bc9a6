"""The real way from the crest to each track."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import takewhile

from humpgate.config.files.cutlist import hump_of
from humpgate.config.site import Site
from humpgate.simulators.plant.profile import Profile


@dataclass(frozen=True, slots=True)
class Section:
    """A switch or a retarder, which takes one cut at a time."""

    name: str
    start_m: float
    end_m: float
    branch: str | None = None
    """For a switch, the way that it must lie."""
    throw_s: float = 0.0


class Way:
    def __init__(self, site: Site, track: str, error_permille: float = 0.0) -> None:
        """The track itself falls by `error_permille` more than the site file says."""
        self._hump = hump = hump_of(site)
        self.track, self.route = track, (*hump.tracks[track].route, f"track {track}")
        self.lies = hump.lies(track)
        self.origins_m = hump.origins_m(track)
        self.sections: list[Section] = []
        for step, name in enumerate(self.route[:-1]):
            if switch := hump.switches.get(name):
                end_m = switch.at_m + switch.length_m
                self.sections.append(Section(name, switch.at_m, end_m, self.route[step + 1], switch.throw_s))
                continue
            for retarder in site.positions[name].retarders:
                start_m = self.origins_m[name] + retarder.start_m
                end_m = start_m + site.retarder_types[retarder.type].length_m
                self.sections.append(Section(f"{name}.{retarder.name}", start_m, end_m))
        last = hump.switches.get(self.route[-2])
        self.track_start_m = self.sections[-1].end_m if last is None else last.at_m + last.fouling_m
        self._gradients = hump.gradients(track)
        self._starts = [start for start, _ in self._gradients]
        self._error_permille = error_permille

    def gradient(self, x: float) -> float:
        return self._gradients[max(0, bisect_right(self._starts, x) - 1)][1]

    def profile(self, loss_share: float = 1.0) -> Profile:
        """Switches and curves act as a rise, for a cut that loses this share of the site file's figures."""
        losses = self._hump.losses(self.track)
        ends = (x for start, length, _ in losses for x in (start, start + length))

        def felt(x: float) -> float:
            rises = (1000 * loss / length for start, length, loss in losses if start <= x < start + length)
            return (
                self.gradient(x) + self._error_permille * (x >= self.track_start_m) - loss_share * sum(rises)
            )

        corners = sorted({*self._starts, self.track_start_m, *ends})
        return Profile(self._gradients[0][1], [(x, felt(x)) for x in corners])

    def shared_until_m(self, other: "Way") -> float:
        """Beyond this, wagons on the two ways cannot touch."""
        shared = list(takewhile(lambda pair: pair[0] == pair[1], zip(self.route, other.route, strict=False)))
        switch = self._hump.switches.get(shared[-1][0])
        return float("inf") if switch is None else switch.at_m + switch.fouling_m
