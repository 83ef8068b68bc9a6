"""`run --cuts` in a service that restarts by itself."""

import asyncio
import time
from dataclasses import replace

from humpgate.control.core import build_core
from humpgate.control.hump.messages import TrainListed
from humpgate.service.continuity.recall import Recall
from humpgate.service.cut_file import CutFile
from humpgate.service.runner import cancel_all
from tests.control.hump.support import DRIVEN, hump_site

SITE = hump_site(DRIVEN)


async def life(path, tracks, saved=None, gone=None):
    """Returns the cuts that still wait once the file has been looked at, and what the run leaves."""
    rows = "".join(f"{number},{track},gondola,70\n" for number, track in enumerate(tracks, start=1))
    path.write_text(f"cut,track,wagon_type,mass_t\n{rows}")
    core = build_core(SITE)
    recall = Recall(SITE, lambda event: emit(event))

    def emit(event):
        recall.follow(event, core.handle(event))

    if saved is not None:
        recall.resume(time.monotonic(), saved, saved.t, saved.t)
    following = asyncio.create_task(CutFile(path, SITE).follow(emit, recall))
    await asyncio.sleep(0)
    await cancel_all([following])
    memory, held = recall.remember(time.monotonic())
    if gone is not None:
        held = [replace(each, gone=gone) if isinstance(each, TrainListed) else each for each in held]
    return [cut.id for cut in core.coordinator.train.ahead()], memory.holding(held)


async def test_no_cut_is_humped_twice_and_a_file_that_is_used_again_is_the_next_train(tmp_path):
    path = tmp_path / "cuts.csv"
    waiting, half_way = await life(path, [1, 2, 3], gone=2)
    assert waiting == ["1", "2", "3"]
    waiting, finished = await life(path, [1, 2, 3], half_way, gone=3)
    assert waiting == ["3"]
    assert (await life(path, [1, 2, 4], half_way))[0] == ["3"]
    assert (await life(path, [1, 2, 3], finished))[0] == []
    assert (await life(path, [1, 2, 3, 4], finished))[0] == ["4"]
    assert (await life(path, [5, 6], finished))[0] == ["1", "2"]
