"""A list that can be read can be sent, and one that cannot is refused before it is planned."""

import json

import pytest

from humpgate.config.errors import InputError
from humpgate.config.files.cutlist import MAX_CUTS, MAX_WAGONS_PER_TRAIN, load_cuts
from humpgate.drivers.mqtt.link import Message
from humpgate.service.broker.command_intake import CommandIntake
from humpgate.tools.operating.client import build_command
from humpgate.tools.operating.terminal import load_train
from tests.control.hump.support import cut, hump_site

SITE = hump_site()


def listing(tmp_path, wagons):
    rows = [f"cut {n * MAX_CUTS // wagons},3,gondola,79.5,{50_000_000 + n}\n" for n in range(wagons)]
    (tmp_path / "cuts.csv").write_text("cut,track,wagon_type,mass_t,wagon number\n" + "".join(rows))
    return tmp_path / "cuts.csv"


def test_the_longest_list_is_taken_by_the_gateway(tmp_path):
    cuts, events, refusals = load_cuts(listing(tmp_path, MAX_WAGONS_PER_TRAIN), SITE), [], []
    payload = json.dumps(build_command("cmd/train", {"cuts": cuts})).encode()
    intake = CommandIntake(SITE, events.append, lambda *refusal: refusals.append(refusal))
    intake.receive(Message("humpgate/hump/cmd/train", payload, False))
    assert refusals == [] and events[0].cuts == cuts and len(cuts) == MAX_CUTS


def test_a_longer_one_is_refused_before_any_gateway_is_asked(tmp_path):
    with pytest.raises(InputError, match="at most 3000 wagons"):
        load_train(SITE, listing(tmp_path, 6000), None, print, head_m=None, by=None, as_json=False)
    with pytest.raises(InputError, match="at most 3000 wagons"):
        build_command("cmd/train", {"cuts": [cut(n, 3, *[70] * 60) for n in range(51)]})


def test_a_command_that_is_too_large_to_be_taken_is_not_built():
    with pytest.raises(InputError, match="at most 512 KiB"):
        build_command("cmd/train", {"cuts": [cut(n, 3, *[70] * 3, kind="x" * 200) for n in range(1000)]})
