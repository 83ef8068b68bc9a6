import asyncio

import pytest

from humpgate.simulators.wire.broker import Broker


@pytest.fixture(scope="module")
def broker():
    """One for all the tests of a file, so they use topics of their own."""
    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        broker = Broker()
        runner.run(broker.start())
        yield broker
        runner.run(broker.stop())


@pytest.fixture(autouse=True)
async def _no_task_or_error_is_left_behind():
    loop, errors = asyncio.get_running_loop(), []
    loop.set_exception_handler(lambda _, context: errors.append(context))
    yield
    if others := asyncio.all_tasks() - {asyncio.current_task()}:
        _, others = await asyncio.wait(others, timeout=5)
    assert (others, errors) == (set(), [])


@pytest.fixture(autouse=True)
def _the_probe_gives_up_soon(monkeypatch):
    monkeypatch.setattr("humpgate.drivers.modbus.probe.PATIENCE_S", 0.0)
