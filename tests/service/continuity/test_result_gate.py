from dataclasses import asdict, replace

import pytest

from humpgate.config.stock import Wagon
from humpgate.control.decisions import Reply
from humpgate.control.events import CutPassedUnseen
from humpgate.control.position.unseen import unseen_result
from humpgate.service import payloads
from humpgate.service.continuity.result_gate import ResultGate
from tests.support import ore_yard

UNIX_S = 1.8e9


def result(cut, exited_at, entry_mps=5.0):
    event = CutPassedUnseen(0, "tippler", cut, (Wagon(type="gondola", mass_t=22),), 2.0, exited_at)
    return replace(
        unseen_result(event, ore_yard().positions["tippler"]), announced=cut[0] == "c", entry_mps=entry_mps
    )


def said(model, t, decision, clock_error_s=0.0):
    values = asdict(decision) | {"time": t, "gateway": "other"}
    return model.model_validate(values, context={"unix_offset_s": UNIX_S + clock_error_s})


@pytest.mark.parametrize("clock_error_s", [0, 40])
@pytest.mark.parametrize("theirs_first", [True, False])
@pytest.mark.parametrize(("theirs", "ours"), [("c1", "c1"), ("unannounced-7", "unannounced-2")])
def test_only_what_the_commander_did_not_publish_goes_out(theirs, ours, theirs_first, clock_error_s):
    out = []
    gate = ResultGate(lambda t, decision: out.append(decision.cut))
    steps = [
        lambda: gate.hear(10.5, said(payloads.Result, 10.5, result(theirs, 10.0), clock_error_s), UNIX_S),
        lambda: gate.offer(10.4, result(ours, 10.05), UNIX_S),
    ]
    for step in steps if theirs_first else steps[::-1]:
        step()
    gate.offer(14.0, result(ours, 13.6), UNIX_S)
    gate.release()
    assert out == [ours]


def test_a_result_is_left_to_a_commander_that_outlived_it():
    out = []
    gate = ResultGate(lambda t, decision: out.append(decision.cut))
    gate.offer(10, result("c1", 10), UNIX_S)
    gate.offer(20, result("c2", 20), UNIX_S)
    gate.offer(20, result("c0", 3, entry_mps=0), UNIX_S)
    gate.leave_to_other(21)
    gate.release()
    assert out == ["c2"]


def test_a_result_that_we_could_not_have_heard_is_left_to_the_commander():
    out = []
    gate = ResultGate(lambda t, decision: out.append(decision.cut))
    gate.offer(20, result("c1", 19), UNIX_S)
    gate.leave_to_other(21, listening_since=20)
    gate.release()
    assert out == []


def test_a_command_that_fell_into_the_takeover_gets_its_reply():
    out = []
    gate = ResultGate(lambda t, decision: out.append(decision.id))
    for name in "ab":
        gate.offer(10, Reply(name, True), UNIX_S)
    gate.hear(10.01, said(payloads.Reply, 10, Reply("a", True)), UNIX_S)
    gate.release()
    assert out == ["b"]
