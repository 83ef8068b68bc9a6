"""One file of the journal. Each holds all that is needed to read and replay it."""

import sqlite3
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, Field

from humpgate.control.events import Event
from humpgate.service import VERSION
from humpgate.service.journal import folder
from humpgate.service.journal.codec import Item, encode
from humpgate.service.journal.site_copy import SiteCopy
from humpgate.service.journal.snapshot import code_fingerprint

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"HUMP")
PAGE_BYTES = 4096
LONGEST_LOG_PAGES = 1000
# Room for one commit. Nothing is ever read back.
CACHED_PAGES = 64

_SET_UP = f"""
PRAGMA page_size = {PAGE_BYTES};
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
PRAGMA cache_size = {CACHED_PAGES};
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE header (data TEXT NOT NULL, site_text TEXT NOT NULL, snapshot BLOB);
CREATE TABLE site_files (name TEXT PRIMARY KEY, content BLOB NOT NULL);
CREATE TABLE standing (seq INTEGER PRIMARY KEY, kind TEXT NOT NULL, data TEXT NOT NULL);
CREATE TABLE records (seq INTEGER PRIMARY KEY, t REAL NOT NULL, kind TEXT NOT NULL, data TEXT NOT NULL);
"""


class Header(BaseModel):
    run: str
    site: str
    version: str = VERSION
    code: str = Field(default_factory=code_fingerprint)
    shadow: bool = False
    part: int = 0
    """Counts a run's files from 0."""
    continues: bool = True
    """True when no record is missing just before this file."""
    t: float
    unix_s: float
    """The wall-clock time at `t`."""


class JournalFile:
    def __init__(
        self,
        directory: Path,
        header: Header,
        site: SiteCopy,
        snapshot: bytes | None = None,
        standing: Iterable[Event] = (),
        log_bytes: float = LONGEST_LOG_PAGES * PAGE_BYTES,
    ) -> None:
        self._path = folder.claim_file(directory, header.unix_s, shadow=header.shadow)
        self._db = db = sqlite3.connect(self._path)
        try:
            db.execute(f"PRAGMA wal_autocheckpoint = {min(int(log_bytes / PAGE_BYTES), LONGEST_LOG_PAGES)}")
            db.executescript(_SET_UP)
            db.execute("INSERT INTO header VALUES (?, ?, ?)", (header.model_dump_json(), site.text, snapshot))
            db.executemany("INSERT INTO site_files VALUES (?, ?)", site.files.items())
            rows = ((type(event).__name__, encode(event)) for event in standing)
            db.executemany("INSERT INTO standing (kind, data) VALUES (?, ?)", rows)
            db.commit()
            self._header_pages = self._pages()
        except BaseException:
            db.close()
            folder.remove(self._path)
            raise

    def append(self, items: Iterable[tuple[float, Item]]) -> int:
        """Write all or none, and return how many."""
        # Rows are encoded one at a time between SQLite's steps, so the GIL is never held for long.
        rows = ((t, type(item).__name__, encode(item)) for t, item in items)
        with self._db:
            return self._db.executemany("INSERT INTO records (t, kind, data) VALUES (?, ?, ?)", rows).rowcount

    def record_bytes(self) -> int:
        return (self._pages() - self._header_pages) * PAGE_BYTES

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._db.close()
        folder.seal(self._path)

    def _pages(self) -> int:
        pages: int = self._db.execute("PRAGMA page_count").fetchone()[0]
        return pages
