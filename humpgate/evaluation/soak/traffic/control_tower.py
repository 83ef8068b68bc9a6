"""The people in the control tower: they announce cuts, withdraw what is left over, and acknowledge alarms."""

from itertools import count, takewhile

from humpgate.config.stock import Wagon
from humpgate.evaluation.soak.bench import Bench, Heard, Script
from humpgate.evaluation.soak.rides import Paper, Ride
from humpgate.service.broker.commands import AcknowledgeAlarm, AnnounceCut, Command, WithdrawCut
from humpgate.simulators.plant.traffic import Arrival

REPLY_WITHIN_S = 2.0
LEFT_OVER_FOR_CUTS = 2
ROUND_S = 3.0


class ControlTower:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._open: dict[str, dict[str, Paper]] = {name: {} for name in bench.site.positions}
        """The announcements that the gateway may still hold, by position and id, in order."""
        self._numbers = count(1)

    def announce(self, arrival: Arrival, wagons: tuple[Wagon, ...]) -> Script:
        """With no reply the cut comes all the same, as in a real yard."""
        cut_id, targets = arrival.cut.id, {arrival.position: arrival.target_mps}
        paper = Paper(cut_id, wagons, arrival.target_mps, self._bench.plant.now)
        self._open[arrival.position][cut_id] = paper
        yield from self.ask(AnnounceCut(id=cut_id, wagons=wagons, targets_mps=targets))
        paper.confirmed = cut_id in self._bench.answered

    def see_off(self, ride: Ride, ahead: list[Ride]) -> None:
        """Note what the gateway has been told of a cut that sets off behind these."""
        papers = self._open[ride.position]
        in_use = {each.id for each in ahead if each.announced and not each.strays}
        before = takewhile(lambda paper: paper.id != ride.id, papers.values())
        ride.paper = papers.get(ride.id)
        ride.strays = [paper for paper in before if not paper.taken and paper.id not in in_use]
        for paper in papers.values():
            paper.cuts_since += 1

    def strike_off(self, result: Heard, ride: Ride | None) -> None:
        papers = self._open[result.position]
        if ride is None or (paper := papers.get(result.cut)) is None:
            return
        if paper is ride.paper:
            del papers[paper.id]
            return
        paper.taken = True
        if ride.paper is not None:
            # Left in the queue, it would shift the names of all the look-alikes to come.
            ride.paper.cuts_since = LEFT_OVER_FOR_CUTS

    def tidy(self, position: str) -> Script:
        """Withdraw the announcements that several cuts have passed by."""
        papers = self._open[position]
        for cut_id in [key for key, paper in papers.items() if paper.cuts_since >= LEFT_OVER_FOR_CUTS]:
            yield from self.ask(WithdrawCut(id=cut_id))
            if cut_id in self._bench.answered:
                papers.pop(cut_id, None)

    def watch_alarms(self) -> Script:
        """Where a clear position has no permit, its alarms are acknowledged."""
        bench = self._bench
        while True:
            yield from bench.wait(ROUND_S)
            for alarm, (_, subject) in list(bench.alarms.items()):
                position = bench.plant.positions.get(subject)
                if position is not None and not position.visits and not bench.permitted(subject):
                    bench.send(AcknowledgeAlarm(id=f"ack-{next(self._numbers)}", alarm=alarm))

    def acknowledge_site_alarms(self) -> None:
        for alarm, (_, subject) in list(self._bench.alarms.items()):
            if subject not in self._open:
                self._bench.send(AcknowledgeAlarm(id=f"ack-{next(self._numbers)}", alarm=alarm))

    def ask(self, command: Command) -> Script:
        bench = self._bench
        bench.answered.discard(command.id)
        bench.send(command)
        until = bench.plant.now + REPLY_WITHIN_S
        while command.id not in bench.answered and bench.plant.now < until:
            yield
