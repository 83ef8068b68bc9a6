"""A restart and a reload in every state of the hump."""

from functools import cache

import pytest

from humpgate.control.core import build_core
from humpgate.control.decisions import Reply
from humpgate.control.events import Wake
from humpgate.control.hump.messages import HoldWanted, HumpPlan, HumpState, TrackBlocked, TrainListed
from humpgate.service.continuity.memory import Memory
from humpgate.service.continuity.recall import Recall
from humpgate.service.continuity.site_change import prime
from humpgate.simulators.hump.loop import FullLoop
from tests.control.hump.support import DRIVEN, group_site, hump_site, run_until, train
from tests.service.continuity.test_restart import Lives

SITES = {"hump": lambda: hump_site(DRIVEN), "group hump": group_site}
# For each: the cuts that wait, and those that the plan shows.
STATES = {
    "no train yet": ("", ""),
    "listed and not planned": ("123", "123"),
    "held": ("123", "123"),
    "pushing": ("123", "123"),
    "stopped by a block": ("23", "123"),
    "ended early while a cut rolls": ("", "1"),
    "ended early": ("", "1"),
    "the last cuts roll": ("", "12"),
    "finished": ("", "12"),
    "ended before its first cut": ("", ""),
}


def cuts_for(site, *tracks):
    return train(*tracks, kind=next(iter(site.wagon_types)))


@cache
def memories(site_name):
    """What a gateway would save in each state."""
    loop = FullLoop(SITES[site_name](), 1)
    lives, followed, saved = Lives(loop.yard), loop.coordinator.train, {}

    def train(*tracks):
        return cuts_for(loop.yard.site, *tracks)

    def save(state):
        memory, held = lives.recall.remember(loop.now)
        saved[state] = memory.holding(held).model_dump_json()

    save("no train yet")
    loop.hump.bring(train(1, 6, 2), loop.now)
    loop.run(1.5)
    lives.command(TrainListed(loop.now, "a", tuple(train(1, 6, 2))))
    save("listed and not planned")
    lives.command(HoldWanted(loop.now, "h", True))
    loop.run(2)
    save("held")
    lives.command(HoldWanted(loop.now, "h", False))
    lives.command(TrackBlocked(loop.now, "b", "6", True))
    loop.run(2)
    save("pushing")
    run_until(loop, lambda: followed.gone == 1)
    loop.run(3)
    save("stopped by a block")
    lives.command(TrainListed(loop.now, "a", ()))
    loop.run(1)
    assert followed.rolling
    save("ended early while a cut rolls")
    run_until(loop, lambda: not followed.busy)
    loop.run(2)
    save("ended early")
    loop.hump.train = None
    loop.start("b", train(2, 5))
    run_until(loop, lambda: followed.id == "b" and followed.gone == 2)
    loop.run(1)
    assert followed.rolling
    save("the last cuts roll")
    run_until(loop, lambda: not followed.busy)
    loop.run(2)
    save("finished")
    lives.command(TrainListed(loop.now, "c", tuple(train(1))))
    lives.command(TrainListed(loop.now, "c", ()))
    save("ended before its first cut")
    return saved


def restart(site, core, memory):
    decided = []

    def emit(event):
        decided.extend(decisions := core.handle(event))
        recall.follow(event, decisions)

    recall = Recall(site, emit)
    assert recall.resume(memory.t, memory, memory.t, memory.t) == []
    return decided


def reload(site, core, memory):
    return [each for _, decided in prime(core, memory.unpacked(memory.t, memory.t)) for each in decided]


@pytest.mark.parametrize("change", [restart, reload])
@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("site_name", SITES)
def test_a_new_core_goes_on_from_there(site_name, state, change):
    site, memory = SITES[site_name](), Memory.model_validate_json(memories(site_name)[state])
    core = build_core(site)
    decided = change(site, core, memory)
    decided += core.handle(Wake(memory.t))
    while core.next_wake < memory.t + 5:
        decided += core.handle(Wake(max(memory.t, core.next_wake)))
    waiting, shown = STATES[state]
    assert all(each.ok for each in decided if isinstance(each, Reply))
    assert "".join(cut.id for cut in core.coordinator.train.ahead()) == waiting
    plans = [each for each in decided if isinstance(each, HumpPlan)]
    assert "".join(cut.cut for cut in plans[-1].cuts) == shown
    hump = [each for each in decided if isinstance(each, HumpState)][-1]
    assert bool(hump.held) == (state == "held")
    assert hump.blocked == (() if state in list(STATES)[:3] else ("6",))
    decided = core.handle(TrainListed(memory.t + 5, "next", tuple(cuts_for(site, 3))))
    assert [each.ok for each in decided if isinstance(each, Reply)] == [not waiting]
