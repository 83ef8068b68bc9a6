"""A cut list given as a file, which corrects the train each time that it is saved."""

import asyncio
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

import structlog

from humpgate.config.errors import InputError
from humpgate.config.files.cutlist import CutList, hump_of, read_cut_list, train_id
from humpgate.config.site import Site
from humpgate.control.events import Event
from humpgate.control.hump.messages import TrainListed
from humpgate.service.continuity.recall import Recall
from humpgate.service.continuity.train_record import CUT_FILE

LOOK_EVERY_S = 0.5

log = structlog.get_logger()


class CutFile:
    def __init__(self, path: Path, site: Site) -> None:
        """Raises InputError if the list is unsound now."""
        self._path, self.site = path, site
        self._version = self._stamp()
        if survey := hump_of(site).survey:
            log.info("survey read", account=" ".join(survey.fitted.account))
        self._take(read_cut_list(path, site), "cut list read")

    async def follow(self, emit: Callable[[Event], None], recall: Recall) -> NoReturn:
        """A list that an earlier run has given is not given again, so no train is humped twice."""
        if recall.cut_file == self._checksum():
            log.info("the cut list is unchanged since the last run, so its train goes on or stays finished")
            await self._await_correction()
        while True:
            train, name = recall.in_force.train, train_id(self._path)
            last = tuple(train.cuts.values())
            finished = bool(last) and not (train.waiting or train.rolling)
            if finished and self._cuts[: len(last)] != last:
                # The file has been used again for the next train, whose ids may be the same.
                hump = hump_of(self.site)
                emit(TrainListed(time.monotonic(), name, self._cuts, hump.start_m, 0, by=CUT_FILE))
            else:
                emit(TrainListed(time.monotonic(), name, self._cuts, by=CUT_FILE))
            if train.listed is not None and (train.listed.id, train.listed.cuts) == (name, self._cuts):
                recall.cut_file = self._checksum()
            await self._await_correction()

    def _take(self, listed: CutList, event: str) -> None:
        self._cuts = listed.cuts
        log.info(event, cuts=len(listed.cuts), account=" ".join(listed.account))
        for warning in listed.warnings:
            log.warning("look at the cut list", reason=warning)

    def _checksum(self) -> int:
        return zlib.crc32(repr((train_id(self._path), self._cuts)).encode())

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
                listed = await asyncio.to_thread(read_cut_list, self._path, self.site)
            except InputError as error:
                log.error("the cut list was not corrected; the last sound one holds", reason=str(error))
            else:
                self._take(listed, "cut list read again")
                return

    def _stamp(self) -> tuple[int, int] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size
