"""The people in the control tower: they announce cuts, withdraw what is left over, and acknowledge alarms."""

from dataclasses import dataclass
from itertools import count

from humpgate.config.stock import Wagon
from humpgate.control.alarms import ALARMS
from humpgate.evaluation.soak.bench import GATEWAY, Bench, Heard, Script
from humpgate.evaluation.soak.rides import Ride
from humpgate.service.broker.commands import AcknowledgeAlarm, AnnounceCut, Command, WithdrawCut
from humpgate.simulators.plant.traffic import Arrival

REPLY_WITHIN_S = 2.0
LEFT_OVER_FOR_CUTS = 2
ROUND_S = 3.0


@dataclass(slots=True)
class _Paper:
    wagons: tuple[Wagon, ...]
    sent_at: float
    confirmed: bool = False
    fulfilled: bool = False
    """Its own cut has come, and is as it says."""
    cuts_since: int = 0


class ControlTower:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._open: dict[str, dict[str, _Paper]] = {name: {} for name in bench.site.positions}
        """The announcements that the gateway may still hold, by position and id."""
        self._numbers = count(1)

    def announce(self, arrival: Arrival, wagons: tuple[Wagon, ...]) -> Script:
        """With no reply the cut comes all the same, as in a real yard."""
        paper = self._open[arrival.position][arrival.cut.id] = _Paper(wagons, self._bench.plant.now)
        targets = {arrival.position: arrival.target_mps}
        yield from self._ask(AnnounceCut(id=arrival.cut.id, wagons=wagons, targets_mps=targets))
        paper.confirmed = arrival.cut.id in self._bench.answered

    def see_off(self, ride: Ride, ahead: list[Ride]) -> None:
        """Note what the gateway has been told of a cut that sets off behind these."""
        rolling = {each.id for each in ahead if each.announced and not each.false_papers}
        for cut_id, paper in self._open[ride.position].items():
            paper.cuts_since += 1
            if cut_id == ride.id and paper.wagons == ride.arrival.cut.listed:
                restarts = self._bench.outages_of([GATEWAY], paper.sent_at, ride.sent_at)
                paper.fulfilled, ride.announced_at = True, paper.sent_at
                ride.announced = paper.confirmed and not restarts
            elif cut_id not in rolling:
                ride.false_papers.append(paper.wagons)

    def strike_off(self, result: Heard) -> None:
        """A result for another cut settles nothing: the gateway may still expect the right one."""
        papers = self._open[result.position]
        if result.cut in papers and papers[result.cut].fulfilled:
            del papers[result.cut]

    def tidy(self, position: str) -> Script:
        """Withdraw the announcements that several cuts have passed by."""
        papers = self._open[position]
        for cut_id in [key for key, paper in papers.items() if paper.cuts_since >= LEFT_OVER_FOR_CUTS]:
            yield from self._ask(WithdrawCut(id=cut_id))
            if cut_id in self._bench.answered:
                papers.pop(cut_id, None)

    def watch_alarms(self) -> Script:
        """An alarm that holds a permit down is acknowledged once its position is clear."""
        bench = self._bench
        while True:
            yield from bench.wait(ROUND_S)
            for alarm, (kind, subject) in list(bench.alarms.items()):
                position = bench.plant.positions.get(subject)
                if ALARMS[kind].drops_permit and position is not None and not position.visits:
                    bench.send(AcknowledgeAlarm(id=f"ack-{next(self._numbers)}", alarm=alarm))

    def _ask(self, command: Command) -> Script:
        bench = self._bench
        bench.answered.discard(command.id)
        bench.send(command)
        until = bench.plant.now + REPLY_WITHIN_S
        while command.id not in bench.answered and bench.plant.now < until:
            yield
