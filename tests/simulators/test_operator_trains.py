"""The simulated hump follows the lists that an operator gives the gateway."""

import asyncio

from humpgate.service.runner import cancel_all
from humpgate.simulators.wire.dispatcher import Dispatcher
from humpgate.simulators.wire.rig import Rig
from humpgate.simulators.wire.trains import Trains
from tests.control.hump.support import DRIVEN, hump_site, train
from tests.support import eventually
from tests.tools.dashboard.bench import running_bench


async def test_a_list_that_the_gateway_accepts_brings_its_train_and_a_correction_sets_its_switches():
    async with running_bench(hump_site(DRIVEN)) as bench:
        dispatcher = Dispatcher(bench.site)
        trains = Trains(Rig(bench.site), dispatcher, 1, None, heed_permit=True)
        tasks = [asyncio.create_task(job) for job in (dispatcher.run(), trains.run())]

        async def give(name, *tracks, refusal=None):
            bench.refusal = refusal
            cuts = [cut.model_dump(mode="json") for cut in train(*tracks)]
            await bench.say(("cmd/train", {"id": name, "cuts": cuts}))
            await eventually(lambda: any(each.get("cuts") == cuts for each in bench.commands))

        def tracks():
            return [way.track for _, way, _ in trains.hump._cuts]

        try:
            await eventually(lambda: dispatcher.link.up and trains.hump.train)
            await give("mine", 3, 12)
            await eventually(lambda: tracks() == ["3", "12"])
            standing = trains.hump.train
            await give("refused", 5, refusal="busy")
            await give("mine", 3, 7)
            await eventually(lambda: tracks() == ["3", "7"])
            assert trains.hump.train is standing
        finally:
            await cancel_all(tasks)
