import asyncio

import pytest

from tests.drivers.opcua.bench import Bench
from tests.support import eventually


@pytest.fixture
async def bench(tmp_path):
    before = asyncio.all_tasks()
    async with Bench(tmp_path) as made:
        yield made
    await eventually(lambda: asyncio.all_tasks() <= before | {asyncio.current_task()}, timeout_s=10)
