"""Writes the journal on a thread of its own. The control loop only appends to a queue."""

import sqlite3
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import structlog

from humpgate.config.site import Site
from humpgate.control.core import Core
from humpgate.control.decisions import Decision
from humpgate.control.events import Event
from humpgate.service.journal import folder
from humpgate.service.journal.codec import Item
from humpgate.service.journal.file import Header, JournalFile
from humpgate.service.journal.fork import in_fork
from humpgate.service.journal.lasting_inputs import LastingInputs
from humpgate.service.journal.notes import Note
from humpgate.service.journal.site_copy import SiteCopy
from humpgate.service.journal.snapshot import take_snapshot
from humpgate.service.journal.state import StateStore

COMMIT_EVERY_S = 0.2
RETRY_S = 5.0
CLOSE_WITHIN_S = 3.0
MAX_QUEUED = 50_000
LARGEST_FILE_BYTES = 128e6
FILES_IN_LIMIT = 8
MIN_FREE_BYTES = 1e6
OVERHEAD_BYTES = 128e3

log = structlog.get_logger()


class _Run(NamedTuple):
    """One control core, with the site file that it was built from."""

    id: str
    site: Site
    copy: SiteCopy


class _Seam(NamedTuple):
    """The place in the queue where a new file begins."""

    run: _Run
    t: float
    unix_s: float
    snapshot: Callable[[], bytes] | None
    after_gap: bool


_Record = tuple[Event, list[Decision]] | tuple[float, Note]


class JournalWriter:
    def __init__(self, site: Site, copy: SiteCopy, run: str, *, shadow: bool) -> None:
        self.state = StateStore(site.journal.directory, site.site, shadow=shadow)
        self.counters: Counter[str] = Counter(records=0, dropped=0)
        self._site, self._shadow = site, shadow
        self._run = self._written_run = _Run(run, site, copy)
        self._limit_bytes = site.journal.max_mb * 1e6
        self._file_bytes = min(self._limit_bytes / FILES_IN_LIMIT, LARGEST_FILE_BYTES)
        self._queue: deque[_Record | _Seam] = deque()
        self.begin_run(run, site, copy)
        self._overflowed = False
        self._standing = LastingInputs(site)
        self._file: JournalFile | None = None
        self._part = 0
        self._need = 0.0
        self._failure, self._retry_at = "", 0.0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="journal", daemon=True)

    def start(self) -> None:
        try:
            self.state.load()
        except (OSError, sqlite3.Error) as error:
            self._fail(error)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(CLOSE_WITHIN_S)
        else:
            self._work()

    @property
    def failure(self) -> str:
        """Why records are being lost; empty while all is well."""
        return "the disk does not keep up" if self._overflowed else self._failure

    def begin_run(self, run: str, site: Site, copy: SiteCopy) -> None:
        """What follows goes to a new core, which replay will build from this site file."""
        self._run = _Run(run, site, copy)
        self._queue.append(_Seam(self._run, time.monotonic(), time.time(), None, False))

    def record(self, event: Event, decisions: list[Decision]) -> None:
        self._enqueue((event, decisions))

    def note(self, t: float, note: Note) -> None:
        self._enqueue((t, note))

    def offer(self, core: Core, t: float, *, quiet: bool) -> None:
        """Call between events. A new file needs a snapshot, which waits for a quiet moment if it can."""
        caught_up = self._overflowed and not self._queue
        if not (caught_up or self._need >= (1.0 if quiet else 1.25)):
            return
        unix_s = t + time.time() - time.monotonic()
        self._queue.append(
            _Seam(self._run, t, unix_s, in_fork(lambda: take_snapshot(core)), self._overflowed)
        )
        self._overflowed, self._need = False, 0.0

    def _enqueue(self, record: _Record) -> None:
        # After one loss the rest of the file could not be replayed, so all is dropped up to the next seam.
        if self._overflowed or len(self._queue) >= MAX_QUEUED:
            self._overflowed = True
            self.counters["dropped"] += 1
        else:
            self._queue.append(record)

    def _work(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(COMMIT_EVERY_S)
            self.commit(retry=closing)
        self._close_file()

    def commit(self, *, retry: bool = False) -> None:
        """Write what is queued. Once started, the thread does this."""
        try:
            self._write_queue()
        except Exception as error:
            self._close_file()
            self._fail(error)
        if retry or time.monotonic() >= self._retry_at:
            self._recover()

    def _recover(self) -> None:
        try:
            self.state.save()
            if self._file is not None:
                self._failure = ""
            elif folder.free_bytes(self._site.journal.directory) > MIN_FREE_BYTES:
                self._need = float("inf")
        except (OSError, sqlite3.Error) as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        self._failure = f"{self._site.journal.directory}: {getattr(error, 'strerror', None) or error}"
        self._retry_at = time.monotonic() + RETRY_S

    def _write_queue(self) -> None:
        batch: list[_Record] = []
        for _ in range(len(self._queue)):
            entry = self._queue.popleft()
            if isinstance(entry, _Seam):
                self._need = 0.0
                snapshot = _collect(entry)
                self._write(batch)
                self._begin_file(entry, snapshot)
                batch = []
            else:
                batch.append(entry)
        self._write(batch)

    def _write(self, batch: list[_Record]) -> None:
        if self._file is None:
            self.counters["dropped"] += sum(1 for _ in self._items(batch))
        elif batch:
            self.counters["records"] += self._file.append(self._items(batch))
            self._need = self._file.record_bytes() / self._file_bytes

    def _begin_file(self, seam: _Seam, snapshot: bytes | None) -> None:
        run, copy = seam.run, seam.run.copy
        if run.id != self._written_run.id:
            # If the run's first file was lost, this one must not pass for it.
            self._written_run, self._part = run, int(seam.snapshot is not None)
            self._standing = LastingInputs(run.site)
        header = Header(
            run=run.id,
            site=self._site.site,
            shadow=self._shadow,
            part=self._part,
            continues=(self._file is not None or self._part == 0) and not seam.after_gap,
            t=seam.t,
            unix_s=seam.unix_s,
        )
        self._part += 1
        self._close_file()
        directory = self._site.journal.directory
        header_bytes = sum(map(len, [snapshot or b"", copy.text, *copy.files.values()]))
        # Twice, because the new file runs over a little and has a write-ahead log.
        room = 2 * (self._file_bytes + header_bytes) + OVERHEAD_BYTES
        folder.make_room(directory, self._limit_bytes - room, shadow=self._shadow)
        self._file = JournalFile(
            directory, header, copy, snapshot, self._standing.inputs(seam.t), self._file_bytes / 4
        )
        self._need = 0.0

    def _close_file(self) -> None:
        if self._file is not None:
            self._file.close()
        self._file, self._need = None, 0.0

    def _items(self, batch: Iterable[_Record]) -> Iterator[tuple[float, Item]]:
        for first, second in batch:
            if isinstance(first, Event) and isinstance(second, list):
                self._standing.follow(first, second)
                yield first.t, first
                yield from ((first.t, decision) for decision in second)
            elif isinstance(first, float) and isinstance(second, Note):
                yield first, second


def _collect(seam: _Seam) -> bytes | None:
    try:
        return None if seam.snapshot is None else seam.snapshot()
    except OSError as error:
        log.warning(
            "no snapshot: this journal file replays exactly only after the one before", reason=str(error)
        )
        return None
