"""A real gateway on the hump, over Modbus, MQTT and OPC UA."""

import signal
import subprocess
import sys

from humpgate.service.broker.commands import ListTrain, ReportFreeLength, ReportWeather
from humpgate.simulators.wire.trains import Trains
from tests.control.hump.support import SITE, cut
from tests.service.harness import running_yard
from tests.support import eventually

# The harness listens under the ore yard's name. The train is a driver's, and stands right at the crest.
TEXT = SITE.read_text(encoding="utf-8").replace('site = "hump"', 'site = "ore-yard"')
TEXT = TEXT[: TEXT.index("[locomotive]")] + TEXT[TEXT.index("[hump]\n") :]
TEXT = TEXT.replace("start_m = -80.0", "start_m = 0.0\nacceleration_mps2 = 1.0\n")


async def test_a_train_from_a_file_is_planned_corrected_over_mqtt_and_braked(tmp_path):
    (tmp_path / "t1.csv").write_text("cut,track,wagon_type,mass_t\nA,3,gondola,70\n")
    async with running_yard(tmp_path, TEXT) as yard:
        heard, send = yard.heard, yard.dispatcher.send
        train = ListTrain(id="t1", cuts=(cut("A", 12),))
        trains = Trains(yard.rig, yard.dispatcher, 1, train, heed_permit=True)
        gateway = await yard.gateway("--cuts", tmp_path / "t1.csv")
        assert (await heard.wait("hump/plan", train="t1"))["cuts"][0]["track"] == "3"
        yard.spawn(trains.run())
        await eventually(lambda: heard.last("hump/plan")["cuts"][0]["track"] == "12")

        await send(ReportWeather(id="w", headwind_mps=2))
        await send(ReportFreeLength(id="f", track="1", free_length_m=77))
        await heard.wait("hump/state", headwind_mps=2)
        await eventually(lambda: heard.last("hump/state")["free_lengths_m"]["1"] == 77)

        await eventually(lambda: heard.last("positions/upper/result"), timeout_s=90)
        result = heard.last("positions/upper/result")
        assert (result["cut"], result["announced"]) == ("A", True)
        assert abs(yard.passages["A"].exit_mps - result["target_mps"]) < 0.3
        gateway.send_signal(signal.SIGINT)
        await gateway.wait()
    replay = [sys.executable, "-m", "humpgate", "replay", tmp_path / "journal"]
    assert subprocess.run(replay, capture_output=True, timeout=120).returncode == 0
