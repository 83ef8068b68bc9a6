"""What goes first in the control loop."""

import asyncio
import math
import socket
import time
from types import SimpleNamespace

from humpgate.control.decisions import StagesWanted
from humpgate.control.events import RadarSample, Wake
from humpgate.service.loop import ControlLoop
from humpgate.service.loop_timing import LoopTiming
from humpgate.service.runner import run_until_signalled

RELEASE = StagesWanted("a", (0,))


class Stand:
    """A core with one planned release, and PLCs. Like the real core, it wakes after taking any event."""

    def __init__(self):
        self.next_wake, self.done, self.told = math.inf, [], []
        self.loop = ControlLoop(self, LoopTiming(), lambda *record: self.told.append(record))
        self.loop.start(self)

    def handle(self, event):
        if not isinstance(event, Wake):
            self.done.append(event)
        if self.next_wake > event.t:
            return []
        self.next_wake = math.inf
        return [RELEASE]

    def obey(self, decision):
        self.done.append(decision)

    def beat(self, now):
        return now + 60


async def test_a_due_release_is_commanded_before_a_sample_is_taken_and_the_journal_has_that_order():
    stand = Stand()
    stand.next_wake = 5.0
    early, late = RadarSample(4.9, "b", 4.9, 3.0), RadarSample(5.1, "b", 5.1, 3.0)
    stand.loop.handle(early)
    stand.loop.handle(late)
    assert stand.done == [early, RELEASE, late]
    assert stand.told == [(early, []), (Wake(5.1), [RELEASE]), (late, [])]


async def test_a_sample_does_not_wait_for_a_humps_planner():
    stand = Stand()
    stand.coordinator = SimpleNamespace(next_wake=5.0)
    stand.next_wake = 5.0
    stand.loop.handle(sample := RadarSample(5.1, "b", 5.1, 3.0))
    assert [event for event, _ in stand.told] == [sample]


def test_a_due_release_goes_before_tasks_and_sockets_that_are_ready():
    async def main(_stop):
        stand, loop = Stand(), asyncio.get_running_loop()
        ours, theirs = socket.socketpair()
        with ours, theirs:
            loop.add_reader(ours, lambda: stand.done.append(ours.recv(9)))
            theirs.send(b"socket")
            loop.call_soon(stand.done.append, "task")
            stand.next_wake = time.monotonic()
            while len(stand.done) < 3:
                await asyncio.sleep(0)
            loop.remove_reader(ours)
        return stand.done

    assert run_until_signalled(main) == [RELEASE, "task", b"socket"]
