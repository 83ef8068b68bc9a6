"""What one run hands to the next: what it learned, the commands in force, and undelivered messages."""

import re
import shutil
import sqlite3
import time
from collections import deque
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

# A table that older versions can leave alone does not raise it, so they can share the file in an upgrade.
FORMAT_VERSION = 1
MAX_UNSAVED = 50_000
_MEMORIES_KEPT = 4
# A standby's memory may lag the commander's by so much.
_COMMANDERS_LEAD_S = 2.0
# Trouble of the disk or of another process, which says nothing of the file.
_OUT_OF_REACH = (
    *(sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_FULL),
    *(sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_NOMEM),
)
_NOT_IN_A_TOPIC = re.compile(r"[+#\x00-\x1f\x7f-\x9f]|^$")

_TABLES = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS learned (site TEXT, position TEXT, state TEXT, PRIMARY KEY (site, position));
CREATE TABLE IF NOT EXISTS outbox (site TEXT, id TEXT UNIQUE, topic TEXT, payload BLOB, retain INTEGER);
CREATE TABLE IF NOT EXISTS memories (
    site TEXT, gateway TEXT, memory TEXT, commanding INTEGER, made_unix_s REAL, alive_unix_s REAL,
    saved_unix_s REAL, PRIMARY KEY (site, gateway)
);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Letter(NamedTuple):
    """A message that is kept until the broker has confirmed it."""

    id: str
    topic: str
    payload: bytes
    retain: bool


class Kept(NamedTuple):
    memory: str
    made_unix_s: float
    alive_unix_s: float
    """When its gateway last knew where the cuts were."""


_ROWS = TypeAdapter(tuple[list[tuple[str, str]], list[Kept], list[Letter]])


class _NewerFile(sqlite3.DatabaseError):
    pass


class StateStore:
    """Changes are queued at once, from any thread, and written by `save`."""

    def __init__(self, directory: Path, site: str, *, shadow: bool) -> None:
        self.learned: dict[str, str] = {}
        """By position, as `load` found it."""
        self.undelivered: list[Letter] = []
        self.kept: Kept | None = None
        """The latest memory, as `load` found it."""
        self.unreadable = ""
        """Why `load` could not read a file that is there."""
        self.path = directory / ("shadow-state.db" if shadow else "state.db")
        self._site = site
        self._changes: deque[tuple[str, tuple[object, ...]]] = deque(maxlen=MAX_UNSAVED)

    def load(self) -> None:
        """A damaged file is moved aside. One that is only out of reach, or newer, is left as it is."""
        name, size = self.path.name, self.path.stat().st_size if self.path.exists() else None
        try:
            self._read()
        except (sqlite3.Error, ValueError) as error:
            if isinstance(error, _NewerFile) or getattr(error, "sqlite_errorcode", 0) & 0xFF in _OUT_OF_REACH:
                if size is not None:
                    self.unreadable = f"{name} cannot be read, and is left as it is: {error}"
                raise
            damaged = self.path.with_suffix(".damaged")
            damaged = self.path.replace(self._dated(".damaged") if damaged.exists() else damaged)
            self.unreadable = f"{name} is damaged; it is kept as {damaged.name}"
            raise sqlite3.DatabaseError(f"starting afresh; the damaged state is kept as {damaged}") from None
        if size == 0:
            self.unreadable = f"{name} was empty"

    def keep_copy(self) -> Path:
        copy = self._dated(".set-aside")
        return copy if copy.exists() else shutil.copyfile(self.path, copy)

    def forget_learning(self) -> None:
        self.learned = {}
        self._changes.append(("DELETE FROM learned WHERE site = ?", ()))

    def learn(self, position: str, state: str) -> None:
        self._changes.append(("INSERT OR REPLACE INTO learned VALUES (?, ?, ?)", (position, state)))

    def hold(self, letter: Letter) -> None:
        self._changes.append(("INSERT OR REPLACE INTO outbox VALUES (?, ?, ?, ?, ?)", letter))

    def release(self, letter: Letter) -> None:
        self._changes.append(("DELETE FROM outbox WHERE site = ? AND id = ?", (letter.id,)))

    def keep(
        self, gateway: str, memory: str, unix_s: float, alive_unix_s: float, *, commanding: bool
    ) -> None:
        """Blocks until it is on the disk. Two gateways that share the directory each have a row."""
        with closing(self._connect()) as db, db:
            # Our own word outranks an earlier run's, even when the clock has been set back.
            db.execute("DELETE FROM memories WHERE site = ? AND saved_unix_s > ?", (self._site, unix_s + 5))
            row = (self._site, gateway, memory, commanding, unix_s, alive_unix_s, unix_s)
            db.execute("INSERT OR REPLACE INTO memories VALUES (?, ?, ?, ?, ?, ?, ?)", row)
            newest = "SELECT gateway FROM memories WHERE site = ?1 ORDER BY saved_unix_s DESC LIMIT ?2"
            db.execute(
                f"DELETE FROM memories WHERE site = ?1 AND gateway NOT IN ({newest})",
                (self._site, _MEMORIES_KEPT),
            )

    def touch(self, gateway: str, unix_s: float, alive_unix_s: float) -> None:
        """The memory still holds."""
        with closing(self._connect()) as db, db:
            db.execute(
                "UPDATE memories SET saved_unix_s = ?, alive_unix_s = ? WHERE site = ? AND gateway = ?",
                (unix_s, alive_unix_s, self._site, gateway),
            )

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

    def _dated(self, suffix: str) -> Path:
        return self.path.with_name(
            f"{self.path.stem}-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}{suffix}"
        )

    def _read(self) -> None:
        """SQLite keeps no checksums, so a flipped bit shows only as a wrong structure or a wrong value."""
        with closing(self._connect()) as db:
            if db.execute("PRAGMA integrity_check").fetchall() != [("ok",)]:
                raise ValueError("its structure is wrong")
            site = (self._site,)
            learned = db.execute("SELECT position, state FROM learned WHERE site = ?", site).fetchall()
            memories = db.execute(
                "SELECT memory, made_unix_s, alive_unix_s FROM memories WHERE site = ? "
                "ORDER BY saved_unix_s + commanding * ? DESC, gateway LIMIT 1",
                (self._site, _COMMANDERS_LEAD_S),
            ).fetchall()
            outbox = db.execute(
                "SELECT id, topic, payload, retain FROM outbox WHERE site = ? ORDER BY rowid", site
            ).fetchall()
        pairs, kept, letters = _ROWS.validate_python((learned, memories, outbox))
        if any(_NOT_IN_A_TOPIC.search(letter.topic) for letter in letters):
            raise ValueError("a message has no topic that could be sent")
        self.learned, self.kept, self.undelivered = dict(pairs), next(iter(kept), None), letters

    def _connect(self) -> sqlite3.Connection:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        db = sqlite3.connect(self.path, timeout=1)
        try:
            # A commit deletes the rollback journal. Only EXTRA syncs the directory after that.
            db.execute("PRAGMA synchronous = EXTRA")
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if version > FORMAT_VERSION:
                raise _NewerFile(f"{self.path.name} was written by a newer humpgate")
            if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'memories'").fetchone():
                db.executescript(_TABLES)
        except BaseException:
            db.close()
            raise
        return db
