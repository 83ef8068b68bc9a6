"""What one run hands to the next: what it learned, and the messages that it could not deliver."""

import sqlite3
from collections import deque
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

FORMAT_VERSION = 1
MAX_UNSAVED = 50_000

_TABLES = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS learned (site TEXT, position TEXT, state TEXT, PRIMARY KEY (site, position));
CREATE TABLE IF NOT EXISTS outbox (site TEXT, id TEXT UNIQUE, topic TEXT, payload BLOB, retain INTEGER);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Letter(NamedTuple):
    """A message that is kept until the broker has confirmed it."""

    id: str
    topic: str
    payload: bytes
    retain: bool


class StateStore:
    """Changes are queued at once, from any thread, and written by `save`."""

    def __init__(self, directory: Path, site: str, *, shadow: bool) -> None:
        self.learned: dict[str, str] = {}
        """By position, as `load` found it."""
        self.undelivered: list[Letter] = []
        self._path = directory / ("shadow-state.db" if shadow else "state.db")
        self._site = site
        self._changes: deque[tuple[str, tuple[object, ...]]] = deque(maxlen=MAX_UNSAVED)

    def load(self) -> None:
        try:
            self._read()
        except sqlite3.DatabaseError as error:
            if getattr(error, "sqlite_errorcode", 0) not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                raise
            damaged = self._path.replace(self._path.with_suffix(".damaged"))
            raise sqlite3.DatabaseError(f"starting afresh; the damaged state is kept as {damaged}") from None

    def learn(self, position: str, state: str) -> None:
        self._changes.append(("INSERT OR REPLACE INTO learned VALUES (?, ?, ?)", (position, state)))

    def hold(self, letter: Letter) -> None:
        self._changes.append(("INSERT OR REPLACE INTO outbox VALUES (?, ?, ?, ?, ?)", letter))

    def release(self, letter: Letter) -> None:
        self._changes.append(("DELETE FROM outbox WHERE site = ? AND id = ?", (letter.id,)))

    def save(self) -> None:
        """If it fails, the changes stay queued."""
        changes = [self._changes.popleft() for _ in range(len(self._changes))]
        if not changes:
            return
        try:
            with closing(self._connect()) as db, db:
                for statement, values in changes:
                    db.execute(statement, (self._site, *values))
        except BaseException:
            self._changes.extendleft(reversed(changes))
            raise

    def _read(self) -> None:
        with closing(self._connect()) as db:
            site = (self._site,)
            self.learned = dict(db.execute("SELECT position, state FROM learned WHERE site = ?", site))
            rows = db.execute(
                "SELECT id, topic, payload, retain FROM outbox WHERE site = ? ORDER BY rowid", site
            )
            self.undelivered = [
                Letter(id, topic, payload, bool(retain)) for id, topic, payload, retain in rows
            ]

    def _connect(self) -> sqlite3.Connection:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        db = sqlite3.connect(self._path, timeout=1)
        try:
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if version > FORMAT_VERSION:
                raise sqlite3.DatabaseError(f"{self._path.name} was written by a newer humpgate")
            if version == 0:
                db.executescript(_TABLES)
        except BaseException:
            db.close()
            raise
        return db
