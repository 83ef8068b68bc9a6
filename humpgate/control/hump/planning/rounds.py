"""Keeps a train's plan up to date: starts rounds, steps them, and takes over their results."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from humpgate.config.files.cutlist import ListedCut, hump_of
from humpgate.config.hump import Hump
from humpgate.config.site import Site
from humpgate.control.hump.following import FollowedCut
from humpgate.control.hump.learning.knowledge import Knowledge
from humpgate.control.hump.planning.planner import SAME_SPEED_MPS, Entry, Method, Round
from humpgate.control.hump.tracks import Ledger
from humpgate.control.hump.train import Train
from humpgate.control.model.resistance import Weather

HORIZON_CUTS = 8
"""The train can slow from any speed to a creep within about so many cuts."""
_FULL_PASSES = 4
_SHORTEST_PAUSE_S = 0.5
_AMPLE_M = 15.0
_MOST_REPEATS = 6
"""Of a round whose speeds have moved. In a gale they can swing for ever."""


class Planning:
    def __init__(self, hump: Hump, train: Train, method: Method) -> None:
        self._hump, self._train, self._method = hump, train, method
        self.weather = Weather(hump.headwind_mps, hump.temperature_c)
        self.knowledge = Knowledge(train.site)
        self.ledgers: Mapping[str, Ledger] = {
            name: Ledger(track.length_m, track.first_free_m, partial(self.knowledge.tracks.learn, name))
            for name, track in hump.tracks.items()
        }
        self.conflict = ""
        """Two cuts that the last round expects to come too near."""
        self.wanted = False
        """Whether another round should follow."""
        self._unprepared: list[FollowedCut] = []
        self._whole = False
        self._round: Round | None = None
        self._members: list[tuple[FollowedCut, int, bool]] = []
        self._began_t = 0.0
        self._repeats = 0

    @property
    def busy(self) -> bool:
        return self._whole or self._round is not None or (self.wanted and self._method == "live")

    def start_over(self) -> None:
        """Plan the whole train, after its list has changed."""
        self._round, self._whole, self.conflict = None, True, ""
        self._unprepared = self._train.cuts[::-1]

    def drop_round(self) -> None:
        """A cut's route has changed, so the round under way is of no use."""
        self._whole |= self._round is not None and any(not cut.choice for cut in self._train.ahead())
        self._round, self.wanted = None, True

    def share_out_room(self, t: float, cuts: list[FollowedCut]) -> None:
        """Each cut finds its track shorter by the cuts that go there before it."""
        for ledger in self.ledgers.values():
            ledger.refresh(t)
        taken: Counter[str] = Counter()
        tender = {name: ledger.room.care for name, ledger in self.ledgers.items()}
        for cut in cuts:
            if not cut.braked:
                track, care = cut.route.track, cut.listed.care
                room, ground = self.ledgers[track].room, self.knowledge.tracks.ground(track)
                free_m = max(0.0, room.free_m - taken[track])
                cut.room = replace(room, free_m=free_m, care=care or tender[track], ground=ground)
                cut.blocked = self.ledgers[track].blocked
                taken[track] += round(cut.length_m)
                tender[track] = care

    def step(self, t: float, *, running: bool) -> bool:
        """Do about a millisecond of work. True when a new plan has come of it."""
        if self._unprepared:
            cut = self._unprepared.pop()
            cut.expect(self.knowledge, self.weather)
            _ = cut.resistance
        elif self._round is None:
            self._begin(t, running)
        else:
            self._round.step()
            if self._round.done:
                self._take_over(self._round)
                self._round = None
                return True
        return False

    def _begin(self, t: float, running: bool) -> None:
        train = self._train
        waiting = train.ahead(None if self._whole else HORIZON_CUTS)
        cuts = [*train.rolling, *waiting]
        self.share_out_room(t, cuts)
        for cut in cuts[: len(train.rolling) + HORIZON_CUTS]:
            cut.expect(self.knowledge, self.weather)
        legs = [*[None] * len(train.rolling), *train.legs(t, waiting, pinned=running and not self._whole)]
        entries = [
            Entry(
                cut.course,
                cut.outset(self.weather, adaptive=self._method == "live"),
                cut.choice.forecast if cut.choice else None,
                cut.choice.way if cut.choice else None,
                cut.seen.t - t if cut.seen else 0.0,
                leg,
            )
            for cut, leg in zip(cuts, legs, strict=True)
        ]
        self._members = [
            (cut, cut.entered, leg is not None and leg.pinned_mps is None)
            for cut, leg in zip(cuts, legs, strict=True)
        ]
        pusher, passes = train.pusher, _FULL_PASSES if self._whole else 1
        if entries:
            self._round = Round(
                self._hump, entries, max(0, pusher.speed_mps), pusher.highest_mps, self._method, passes
            )
        else:
            self.conflict = ""
        self._began_t, self._whole, self.wanted = t, False, False

    def _take_over(self, finished: Round) -> None:
        self.conflict, shift_s, moved = "", 0.0, False
        for (cut, entered, movable), choice in zip(self._members, finished.choices, strict=True):
            if cut.status == "done":
                continue
            cut.choice = choice
            cut.note(cut.seen)
            targets = choice.forecast.targets_mps(choice.way)
            for stop in cut.route.stops[cut.fixed :]:
                if stop.name in targets:
                    cut.targets_mps[stop.name] = round(targets[stop.name], 2)
            cut.fixed = max(cut.fixed, entered)
            if cut.status == "waiting":
                shift_s = self._began_t + choice.time_s - cut.separation_t
                cut.separation_t += shift_s
                cut.pauses = choice.pause_s > _SHORTEST_PAUSE_S
                if movable:
                    cut.humping_mps = choice.speed_mps
                    moved |= abs(choice.speed_mps - choice.forecast.outset.speed_mps) > SAME_SPEED_MPS
            limit = choice.limit
            if limit:
                cut.limit, cut.behind = limit, self._members[limit.leader][0].id
            if limit and limit.margin_s < 0 and not self.conflict and self._imminent(cut):
                self.conflict = f"cut {cut.id} would come too near cut {cut.behind} at {limit.element}"
        self._repeats = self._repeats + 1 if moved and self._repeats < _MOST_REPEATS else 0
        self.wanted |= self._repeats > 0
        planned = {cut.id for cut, _, _ in self._members}
        for cut in self._train.ahead():
            cut.separation_t += 0 if cut.id in planned else shift_s

    def _imminent(self, cut: FollowedCut) -> bool:
        """A train that stands, or could still stop well before the cut, is left to hump up to it."""
        return cut.status == "rolling" or not (cut.pauses or self._train.can_wait(cut, _AMPLE_M))


def plan_train(
    site: Site,
    cuts: Sequence[ListedCut],
    headwind_mps: float | None = None,
    temperature_c: float | None = None,
) -> list[FollowedCut]:
    """The plan with which the gateway would begin."""
    train = Train(site)
    planning = Planning(hump_of(site), train, "live")
    planning.weather = planning.weather.changed(headwind_mps, temperature_c)
    train.relist("plan", cuts)
    planning.start_over()
    while planning.busy and not planning.step(0, running=False):
        pass
    return train.cuts
