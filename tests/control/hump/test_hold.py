from humpgate.control.core import build_core
from humpgate.control.decisions import AlarmChanged, PositionState
from humpgate.control.hump.messages import HoldWanted, HumpState, TrainListed
from humpgate.simulators.virtual import VirtualYard
from tests.control.hump.support import DRIVEN, hump_site, train


def test_a_hold_keeps_a_listed_train_standing_until_it_ends_and_is_no_alarm():
    site, log = hump_site(DRIVEN), []
    yard = VirtualYard(site, 1, None, build_core(site))
    yard.observers.append(lambda event, made: log.extend(made))

    def after(*events):
        for event in events:
            yard.post(event)
        yard.run(1.5)
        states = {each.position: each for each in log if isinstance(each, PositionState)}
        hump = [each for each in log if isinstance(each, HumpState)][-1]
        return hump, {name: state.held_by for name, state in states.items() if not state.permit}

    yard.run(1)
    hold = HoldWanted(yard.now, "h", True, "work on track 3", by="night shift")
    hump, unfit = after(hold, TrainListed(yard.now, "t", tuple(train(1, 9))))
    assert (hump.state, hump.wanted_mps, hump.held) == ("stopped", 0, "held by night shift: work on track 3")
    assert unfit == {"upper": ("operator",)} and not yard.plcs["main"].permitted("upper")
    assert not any(isinstance(each, AlarmChanged) for each in log)

    hump, unfit = after(HoldWanted(yard.now, "r", False))
    assert (hump.state, hump.held, unfit) == ("humping", "", {}) and hump.wanted_mps > 0
