"""A cut list given as a file, which corrects the train each time that it is saved."""

import asyncio
import time
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

import structlog

from humpgate.config.errors import InputError
from humpgate.config.files.cutlist import load_cuts, train_id
from humpgate.config.site import Site
from humpgate.control.events import Event
from humpgate.control.hump.messages import TrainListed

LOOK_EVERY_S = 0.5

log = structlog.get_logger()


class CutFile:
    def __init__(self, path: Path, site: Site) -> None:
        """Raises InputError if the list is unsound now."""
        self._path, self._site = path, site
        self._version = self._stamp()
        self._cuts = load_cuts(path, site)

    async def follow(self, emit: Callable[[Event], None]) -> NoReturn:
        while True:
            emit(TrainListed(time.monotonic(), train_id(self._path), self._cuts))
            await self._await_correction()

    async def _await_correction(self) -> None:
        """A file is read once it has stood still between two looks, so never while half written."""
        seen = self._version
        while True:
            await asyncio.sleep(LOOK_EVERY_S)
            before, seen = seen, await asyncio.to_thread(self._stamp)
            if seen != before or seen == self._version:
                continue
            self._version = seen
            try:
                self._cuts = await asyncio.to_thread(load_cuts, self._path, self._site)
            except InputError as error:
                log.error("the cut list was not corrected; the last sound one holds", reason=str(error))
            else:
                log.info("cut list read again", cuts=len(self._cuts))
                return

    def _stamp(self) -> tuple[int, int] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size
