"""The hump's train, how far it has come, and the free lengths that it has left. No I/O."""

import zlib
from dataclasses import replace

from humpgate.config.files.cutlist import ListedCut, cut_length_m, hump_of
from humpgate.config.site import Site
from humpgate.control.decisions import CutResult, Decision
from humpgate.control.events import Commanded, CutAnnounced
from humpgate.control.hump.messages import (
    FreeLengthReported,
    HumpPlan,
    HumpState,
    TrainListed,
    TrainProgress,
)

CUT_FILE = "--cuts"
"""The sender of a train that `run --cuts` lists."""
_LONGEST_ROLL_S = 120.0
# So long, a finished train that is listed again is known for what it is.
_REMEMBERED_S = 600.0


class TrainRecord:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.listed: TrainListed | None = None
        self.cuts: dict[str, ListedCut] = {}
        """In humping order."""
        self.rolling: dict[str, list[str]] = {}
        """The separated cuts that this core follows, with the positions still before them."""
        self.moving = False
        self._gone, self._head_m, self._moved_at = 0, 0.0, 0.0
        self._targets_mps: dict[str, dict[str, float]] = {}
        self._free_m: dict[str, float] = {}
        self._shown_m: dict[str, float] = {}
        self._listing = 0

    @property
    def waiting(self) -> list[ListedCut]:
        return list(self.cuts.values())[self._gone :]

    def route(self, cut: ListedCut) -> list[str]:
        return list(hump_of(self.site).origins_m(cut.track))

    def target_mps(self, cut: str, position: str) -> float:
        return self._targets_mps.get(cut, {}).get(position, self.site.positions[position].default_target_mps)

    def checksum(self) -> tuple[int, int] | None:
        return (self._listing, self._gone) if self._gone < len(self.cuts) else None

    def events(self, t: float) -> list[Commanded]:
        """A new core does not plan for the cuts that roll, so they are announced and counted off here."""
        free_m = dict(self._free_m)
        for cut in (self.cuts[name] for name in self.rolling):
            before_m = free_m.get(cut.track, self._shown_m.get(cut.track, 0.0))
            free_m[cut.track] = max(0.0, before_m - cut_length_m(self.site, cut.wagons))
        events: list[Commanded] = [FreeLengthReported(t, track, track, m) for track, m in free_m.items()]
        if self._is_kept(t):
            events.append(self._relisted(t, self._gone, self._head_m))
            for name, ahead in self.rolling.items():
                events += self._announcement(t, self.cuts[name], ahead)
        return events

    def use(self, t: float, site: Site) -> None:
        """A new core, with this site file, has been given `events(t)`."""
        self.site = site
        if not self._is_kept(t):
            self.listed, self.cuts, self._gone = None, {}, 0

    def forget(self, t: float) -> list[Commanded]:
        return [TrainListed(t, self.listed.id, (), gone=0)] if self.listed and self.cuts else []

    def pass_over(self, t: float) -> list[Commanded]:
        """The events for a next cut that has left the first position unseen."""
        cut = self.waiting[0]
        length_m = cut_length_m(self.site, cut.wagons)
        # A cut separates with about its middle on the crest, and the train has come at least so far.
        events: list[Commanded] = [self._relisted(t, self._gone + 1, -length_m / 2)]
        if (free_m := self._free_m.get(cut.track, self._shown_m.get(cut.track))) is not None:
            events.append(FreeLengthReported(t, cut.track, cut.track, max(0.0, free_m - length_m)))
        return [*events, *self._announcement(t, cut, self.route(cut)[1:])]

    def take(self, event: Commanded) -> None:
        """A command that was accepted."""
        if isinstance(event, FreeLengthReported):
            self._free_m[event.track] = event.free_length_m
        if not isinstance(event, TrainListed):
            return
        if self.listed is None or event.id != self.listed.id or event.gone is not None:
            self.cuts, self.rolling, self._gone = {}, {}, event.gone or 0
        # As in the core, separated cuts stay, whether listed or not.
        separated = dict(list(self.cuts.items())[: self._gone])
        self.listed, self.cuts = event, separated | {cut.id: cut for cut in event.cuts}
        self._listing, self._moved_at = zlib.crc32(repr((event.id, self.cuts)).encode()), event.t

    def follow(self, t: float, decision: Decision) -> bool:
        """Returns whether there is something new to save."""
        if isinstance(decision, TrainProgress):
            cuts = list(self.cuts.values())
            self.rolling |= {cut.id: self.route(cut) for cut in cuts[self._gone : decision.gone]}
            for cut in cuts[decision.gone : self._gone]:  # the train was further back than reckoned
                self.rolling.pop(cut.id, None)
            self._gone, self._head_m, self._moved_at = decision.gone, decision.head_m, t
        elif isinstance(decision, CutResult) and decision.position in self.rolling.get(decision.cut, ()):
            ahead = self.rolling[decision.cut]
            del ahead[: ahead.index(decision.position) + 1]
            if not ahead:
                del self.rolling[decision.cut]
        elif isinstance(decision, HumpPlan):
            self._targets_mps = {cut.cut: cut.targets_mps for cut in decision.cuts}
            done = {cut.cut for cut in decision.cuts if cut.status == "done"}
            self.rolling = {name: ahead for name, ahead in self.rolling.items() if name not in done}
        elif isinstance(decision, HumpState):
            self.moving = decision.wanted_mps > 0 or (decision.speed_mps or 0) > 0.05
            shown_m, self._shown_m = self._shown_m, decision.free_lengths_m
            changed = {track: m for track, m in self._shown_m.items() if shown_m.get(track, m) != m}
            self._free_m |= changed
            return bool(changed)
        else:
            return False
        return True

    def _is_kept(self, t: float) -> bool:
        if self.listed is None:
            return False
        return bool(self.waiting) or self.listed.by == CUT_FILE or t - self._moved_at < _REMEMBERED_S

    def _relisted(self, t: float, gone: int, head_m: float) -> TrainListed:
        assert self.listed is not None
        return replace(self.listed, t=t, cuts=tuple(self.cuts.values()), head_m=head_m, gone=gone)

    def _announcement(self, t: float, cut: ListedCut, positions: list[str]) -> list[Commanded]:
        targets = {name: self.target_mps(cut.id, name) for name in positions}
        return [CutAnnounced(t, cut.id, cut.wagons, targets, t + _LONGEST_ROLL_S)] if targets else []
