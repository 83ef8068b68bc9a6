"""The train on the hump: its cuts, and how far it has been pushed."""

from collections.abc import Sequence
from dataclasses import replace

from humpgate.config.files.cutlist import ListedCut, hump_of, track_problems, wagon_problems
from humpgate.config.site import Site
from humpgate.control.hump.following import FollowedCut, Sighting
from humpgate.control.hump.planning.speeds import CREEP_MPS, Leg
from humpgate.control.hump.pusher import build_pusher
from humpgate.control.hump.routes import routes_of

# One cut's arrival tells the train's place to about half a metre, and its wheel drifts less between cuts.
_CORRECTION_GAIN = 0.3
_SURPRISE_S = 2.0
_SEARCH_CUTS = 4
_OVERRUN_M = 10.0


class Train:
    """Separations are reckoned from its speed, and corrected as cuts reach the first position."""

    def __init__(self, site: Site, steady_mps: float | None = None) -> None:
        """`steady_mps` takes the humping speed out of the planner's hands, for comparison."""
        self.site, self._hump, self.steady_mps = site, hump_of(site), steady_mps
        self.routes = routes_of(site)
        self.pusher = build_pusher(site, next(iter(self.routes.values())).gradient)
        self._counted = site.locomotive is not None and site.locomotive.counter_m is not None
        self.id: str | None = None
        self.cuts: list[FollowedCut] = []
        self.by_id: dict[str, FollowedCut] = {}
        self.rolling: list[FollowedCut] = []
        self.gone = 0
        """How many cuts have separated."""
        self.located = False
        """A cut has come when it was due."""
        self._searching = False
        self._asked = 0
        """The cut whose speed the train was last asked for."""
        self._asked_at = 0.0
        self._offset_m = 0.0

    @property
    def pushed_m(self) -> float:
        return self.pusher.travelled_m + self._offset_m

    @property
    def busy(self) -> bool:
        return bool(self.rolling) or self.gone < len(self.cuts)

    def ahead(self, count: int | None = None) -> list[FollowedCut]:
        """The next cuts to separate."""
        return self.cuts[self.gone : None if count is None else self.gone + count]

    def refusal(self, train: str, cuts: Sequence[ListedCut], *, ousting: bool = False) -> str | None:
        if train != self.id and self.busy and not ousting:
            return f"train {self.id!r} is still being humped; wait, or end it by listing it with no cuts"
        seen: set[str] = set()
        for cut in cuts:
            problems = [*track_problems(self._hump, cut.track)]
            problems += [each for w in cut.wagons for each in wagon_problems(self.site, w.type, w.mass_t)]
            if cut.id in seen:
                problems.append("it is listed twice; give each cut its own id")
            seen.add(cut.id)
            old = self.by_id.get(cut.id) if train == self.id and not ousting else None
            if old and old.entered and not old.astray and not problems:
                reached = old.route.stops[old.entered - 1].name
                if reached not in self.routes[cut.track].steps:
                    problems.append(f"it has already reached {reached}, so it cannot go to track {cut.track}")
            if problems:
                return f"cut {cut.id!r}: {problems[0]}"
        return None

    def relist(self, train: str, cuts: Sequence[ListedCut], head_m: float | None = None) -> None:
        """Cuts that have separated stay, whether listed or not. The others are replaced by the list."""
        if train != self.id:
            self.id, self.cuts, self.by_id, self.gone, self._asked = train, [], {}, 0, 0
            self.located = self._searching = False
            self._offset_m = (self._hump.start_m if head_m is None else head_m) - self.pusher.travelled_m
        listed = {cut.id: cut for cut in cuts}
        gone = [self._followed(listed.pop(old.id, old.listed)) for old in self.cuts[: self.gone]]
        front_m = gone[-1].front_m + gone[-1].length_m if gone else 0.0
        waiting = [self._followed(cut) for cut in listed.values()]
        abilities = self.pusher.abilities([cut.listed.wagons for cut in waiting])
        for cut, ability in zip(waiting, abilities, strict=True):
            cut.front_m, cut.ability = front_m, ability
            front_m += cut.length_m
        self.cuts = gone + waiting
        self.by_id = {cut.id: cut for cut in self.cuts}
        self.rolling = [cut for cut in gone if cut.status == "rolling"]
        self._couple()

    def take_up(self, train: str, cuts: Sequence[ListedCut], gone: int, head_m: float) -> None:
        """Go on with a train that another run has followed so far. Its separated cuts are not planned for."""
        self.id = None
        self.relist(train, cuts, head_m)
        for cut in self.cuts[:gone]:
            cut.status, cut.entered = "done", len(cut.route.stops)
            cut.passed = cut.fixed = cut.entered
            self._offset_m += cut.length_m
        self.gone = self._asked = min(gone, len(self.cuts))
        self.relist(train, cuts)

    @property
    def head_m(self) -> float:
        """Where the leading coupler of the rest of the train is."""
        return self.pushed_m - sum(cut.front_m for cut in self.ahead(1))

    def _followed(self, listed: ListedCut) -> FollowedCut:
        old = self.by_id.get(listed.id)
        if old and (old.listed == listed or old.astray or old.braked or old.status == "done"):
            return old
        cut = FollowedCut(self.site, self.routes[listed.track], listed)
        if old:
            cut.carry_on_from(old)
        else:
            cut.humping_mps = max(CREEP_MPS, self.pusher.speed_mps) if self.gone else cut.humping_mps
        return cut

    def _couple(self) -> None:
        waiting = self.ahead()
        self.pusher.couple([cut.listed.wagons for cut in waiting], self.head_m)

    def move(self, t: float) -> bool:
        """Reckon what the train's motion has brought. True if a cut has separated."""
        before = self.gone
        if self._searching and self.ahead(1):
            self._offset_m = self.cuts[self.gone].mark_m - 1 - self.pusher.travelled_m
        self._separate(t, self.pusher.speed_mps)
        while self._asked + 1 < len(self.cuts) and self.pushed_m >= self._switch_m(self._asked):
            self._asked, self._asked_at = self._asked + 1, t
        return self.gone > before

    def _switch_m(self, index: int) -> float:
        ability = self.cuts[index + 1].ability
        return self.cuts[index].mark_m + (ability.switch_m(self.pusher.speed_mps) if ability else 0)

    def _separate(self, t: float, speed_mps: float) -> None:
        """Let go of each cut whose mark the train has passed."""
        speed_mps = max(CREEP_MPS, speed_mps)
        while self.gone < len(self.cuts) and self.pushed_m >= (cut := self.cuts[self.gone]).mark_m:
            cut.status, cut.separation_t = "rolling", t - (self.pushed_m - cut.mark_m) / speed_mps
            cut.note(Sighting(cut.separation_t, cut.course.separation_m, speed_mps))
            self.rolling.append(cut)
            self.gone += 1
            self._couple()

    @property
    def wanted_mps(self) -> float:
        if self.steady_mps:
            return self.steady_mps * self.pushing
        if self._searching:
            return min((cut.humping_mps for cut in self.ahead(_SEARCH_CUTS)), default=0)
        return self.cuts[self._asked].humping_mps if self._asked < len(self.cuts) and self.pushing else 0.0

    @property
    def pushing(self) -> bool:
        """The push goes on until the last cut is surely off."""
        if self.gone < len(self.cuts):
            return True
        return (
            bool(self.cuts)
            and not self.cuts[-1].entered
            and self.pushed_m < self.cuts[-1].mark_m + _OVERRUN_M
        )

    def retire(self, cut: FollowedCut) -> None:
        cut.status = "done"
        self.rolling.remove(cut)

    def can_wait(self, cut: FollowedCut, spare_m: float) -> bool:
        """Whether the train could stop this far short of a cut's separation."""
        assert cut.ability is not None
        speed_mps = self.pusher.speed_mps
        stopping_m = speed_mps * cut.ability.lag_s + speed_mps**2 / (2 * cut.ability.stop_mps2)
        return stopping_m + spare_m < cut.mark_m - self.pushed_m

    def creep_s(self, cut: FollowedCut) -> float:
        """The time to the next cut's separation, if the train goes on now."""
        assert cut.ability is not None
        ability, distance_m = self.pusher.from_now(cut.ability, 0), max(0.01, cut.mark_m - self.pushed_m)
        return ability.run(max(0.0, self.pusher.speed_mps), cut.humping_mps, distance_m)[0]

    def place(self, cut: FollowedCut, sighting: Sighting) -> None:
        """A long cut that is seen before it separates shows where the train is."""
        self.located, self._searching = True, False
        self._offset_m += cut.mark_m - cut.course.separation_m + sighting.place_m - self.pushed_m

    def locate(self, cut: FollowedCut, sighting: Sighting) -> None:
        """A cut's first sighting shows when it really separated."""
        trusted, self.located, self._searching = self.located, True, False
        if cut.choice is None:
            return
        rolled_s = cut.choice.forecast.time_s(cut.choice.way, sighting.place_m)
        if cut.seen is None:
            speed_mps = self.pusher.measured_mps or cut.humping_mps
            self._offset_m += cut.mark_m + rolled_s * speed_mps - self.pushed_m
            self._separate(sighting.t, speed_mps)
            return
        late_s = sighting.t - rolled_s - cut.seen.t
        if abs(late_s) < _SURPRISE_S:
            late_s *= 0 if self._counted else _CORRECTION_GAIN if trusted else 1
        self._offset_m -= late_s * min(cut.seen.speed_mps, self.pusher.speed_mps)
        for other in self.rolling:
            if other.seen and not other.entered and other is not cut:
                other.note(replace(other.seen, t=other.seen.t + late_s))

    def rewind(self) -> None:
        """The train is further back than reckoned. Push on evenly until its next cut shows up."""
        while self.rolling and not self.rolling[-1].entered and self.rolling[-1] is self.cuts[self.gone - 1]:
            cut = self.rolling.pop()
            cut.status = "waiting"
            cut.note(None)
            self.gone -= 1
            self._searching, self.located, self._asked = True, False, self.gone
        self.relist(self.id or "", [cut.listed for cut in self.cuts])

    def legs(self, t: float, cuts: Sequence[FollowedCut], *, pinned: bool) -> list[Leg]:
        """The runs from where the train is now to the separations of the next cuts."""
        legs, last_m = [], self.pushed_m
        for index, cut in enumerate(cuts, start=self.gone):
            assert cut.ability is not None
            ability, asked = cut.ability, index <= self._asked
            if index == self.gone:
                hold_s = ability.lag_s - (t - self._asked_at)
                if not asked:
                    until_asked_m = self._switch_m(index - 1) - last_m
                    hold_s = ability.lag_s + until_asked_m / max(CREEP_MPS, self.pusher.speed_mps)
                ability = self.pusher.from_now(ability, max(0.0, hold_s))
            speed_mps = cut.humping_mps if asked and pinned and cut.choice else None
            legs.append(
                Leg(max(0.01, cut.mark_m - last_m), ability, self.steady_mps or speed_mps, bool(cut.bar))
            )
            last_m = max(last_m, cut.mark_m)
        return legs
