import asyncio

import pytest
from structlog.testing import capture_logs

from humpgate.drivers import reconnect
from humpgate.drivers.reconnect import LinkError, Reconnector


@pytest.fixture
def pauses(monkeypatch):
    """Makes pauses take no time, and records them."""
    taken, sleep = [], asyncio.sleep

    async def record(seconds):
        taken.append(seconds)
        await sleep(0)

    monkeypatch.setattr(reconnect.asyncio, "sleep", record)
    return taken


async def run_until_up(failures):
    link, reasons, came_up = Reconnector("test"), [], asyncio.Event()

    async def connection():
        if failures:
            raise failures.pop()
        link.mark_up()
        came_up.set()
        await asyncio.Event().wait()

    task = asyncio.create_task(link.run(connection, reasons.append))
    await came_up.wait()
    task.cancel()
    await asyncio.wait([task])
    assert task.cancelled()
    return reasons


async def test_a_link_that_stays_down_is_tried_twice_a_second_and_logged_once(pauses):
    with capture_logs() as logs:
        reasons = await run_until_up([LinkError("refused")] * 500)
    assert reasons == ["refused"]
    assert [entry["event"] for entry in logs] == ["link down", "link up"]
    assert max(pauses) == pauses[-1] == 0.5


async def test_a_stray_cancellation_from_a_library_is_only_a_failure(pauses):
    assert await run_until_up([TimeoutError(), asyncio.CancelledError()]) == [
        "CancelledError",
        "no answer in time",
    ]


async def test_a_connection_whose_task_group_fails_is_tried_again(pauses):
    async def fail():
        await asyncio.sleep(0)
        raise LinkError("lost")

    async def connection():
        if len(pauses) > 10:
            task.cancel()
        async with asyncio.TaskGroup() as group:
            group.create_task(fail())

    task = asyncio.create_task(Reconnector("test").run(connection))
    await asyncio.wait([task], timeout=10)
    assert len(pauses) > 10


async def test_a_cancellation_that_a_library_swallows_still_stops_the_loop():
    async def connection():
        task.cancel()
        try:
            await asyncio.Event().wait()
        except asyncio.CancelledError:
            raise OSError("closed") from None

    task = asyncio.create_task(Reconnector("test").run(connection))
    await asyncio.wait([task], timeout=10)
    assert task.cancelled()
