"""Signals that are bits of a word, or elements of an array."""

import pytest
from asyncua import ua

from humpgate.config.checks.plcs import plc_errors
from humpgate.config.equipment.plc_points import plc_points
from humpgate.config.errors import InputError
from humpgate.control.events import AirPressure
from humpgate.drivers.opcua.connection.codec import Reading
from humpgate.drivers.opcua.nodes import part_of
from humpgate.drivers.opcua.probe import probe_plc
from tests.support import eventually, ore_yard

PACKED = {
    "auto": {"id": "{position}.Status", "bit": 0},
    "occupied": {"id": "{position}.Status", "bit": 15},
    "fault": {"id": "{position}.{retarder}.Faults", "index": 1},
    "stage_actual": [{"id": "{position}.{retarder}.Words", "index": 2, "bit": n} for n in range(4, 8)],
    "air_pressure": {"id": "Analog", "index": 3},
}


@pytest.mark.parametrize("quirks", [{}, {"plc-no-subscription": 1}], ids=["subscribed", "polled"])
async def test_bits_and_elements_are_read_whatever_their_neighbours_hold(bench, quirks):
    await bench.start_plc({"plcs.main.nodes": PACKED}, quirks=quirks)
    gateway = await bench.gateway().up()
    assert (gateway.report().auto, gateway.report().occupied) == (True, False)
    assert gateway.report().faults == (False, False) and gateway.last(AirPressure).pressure_mpa == 0.65
    gateway.driver.set_stages("tippler", (3, 1))
    await eventually(lambda: gateway.report().stages == (3, 1))
    bench.program.auto["tippler"] = False
    bench.plant.positions["tippler"].retarders[1].fault = True
    await eventually(lambda: not gateway.report().auto and gateway.report().faults == (False, True))
    assert gateway.report("master").auto and not gateway.trouble()


@pytest.mark.parametrize(
    ("value", "part", "number"),
    [
        (-0x8000, {"bit": 15}, True),
        (0x0100, {"bit": 0}, False),
        (b"\x00\x04", {"index": 1, "bit": 2}, True),
        ([[False, False], [True, False]], {"index": 2}, True),
        ([True], {"index": 1}, None),
        (True, {"index": 0}, None),
    ],
)
def test_signed_words_byte_strings_and_tables_give_their_parts_and_a_missing_part_none(value, part, number):
    site = ore_yard({"plcs.main.nodes.auto": {"id": "Flags"} | part})
    point = next(each for each in plc_points(site, "main") if each.role == "auto")
    assert part_of(Reading.of(value), point).number is number
    assert part_of(Reading.of(value, ua.StatusCodes.BadSensorFailure), point).number is None


async def test_a_word_taken_for_a_flag_drops_the_permit_and_probe_prints_each_line_to_add(bench):
    await bench.start_plc({"plcs.main.nodes": PACKED})
    whole = {"plcs.main.nodes": PACKED | {"auto": "tippler.Status", "occupied": False}}
    gateway = await bench.gateway(whole).up()
    assert "tippler.Status holds a value which is no flag" in gateway.trouble()
    mistakes = {
        "fault": "{position}.{retarder}.Faults",
        "occupied": {"id": "master.Status", "bit": 16},
        "air_pressure": {"id": "Analog", "index": 4},
        "echo": {"id": "Gateway.Echo", "index": 0},
    }
    site = bench.site({"plcs.main.nodes": whole["plcs.main.nodes"] | mistakes})
    fixes = {each.text.split(",")[0]: each.fix for each in await probe_plc(site, "main") if not each.ok}
    word, array = fixes["tippler.Status holds 32767"], fixes["master.r2.Faults is an array of 2 Boolean"]
    assert 'nodes.auto = { id = "tippler.Status", bit = 0 } under [positions.tippler]' in word
    assert 'nodes.fault = { id = "master.r2.Faults", index = 0 } in retarder 2 of [positions.master]' in array
    assert "from 0" in fixes["master.Status has the type UInt16"]
    assert "from 0" in fixes["Analog is an array of 4 Float"]
    assert "remove index" in fixes["Gateway.Echo is one UInt32"]


@pytest.mark.parametrize(
    ("role", "value", "words"),
    [
        ("permit", {"id": "{position}.Word", "bit": 1}, "a node of its own"),
        ("stage_command", {"id": "Stages", "index": 1}, "a node of its own"),
        ("air_pressure", {"id": "Word", "bit": 1}, "cannot hold a number"),
        ("auto", {"bit": 1}, "give the node too"),
        ("auto", {"id": "Word", "bit": 64}, "63"),
        ("auto", {"id": "Word", "bit": True}, "bit"),
        ("auto", {"id": "Word", "bits": 1}, "did you mean 'bit'"),
    ],
)
def test_a_part_that_cannot_work_is_refused_with_its_fix(role, value, words):
    with pytest.raises(InputError, match=words):
        ore_yard({f"plcs.main.nodes.{role}": value})


def test_two_signals_may_share_a_word_but_not_a_bit():
    nodes = {"auto": {"id": "Word", "bit": 0}, "occupied": {"id": "Word", "bit": 1}}
    assert plc_errors(ore_yard({"plcs.main.nodes": nodes})) == []
    for clashing in ({"id": "Word", "bit": 0}, "Word"):
        assert "is also" in plc_errors(ore_yard({"plcs.main.nodes": nodes | {"fault": clashing}}))[0]
