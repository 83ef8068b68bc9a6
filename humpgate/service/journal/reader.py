"""Reads a journal, also while a gateway writes it or after one was killed.

for run in read_journal(path):
    for entry in run.entries(CutResult, AlarmChanged):
        print(entry.time, entry.item)
"""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Generic, TypeVar

from humpgate.config.errors import InputError
from humpgate.config.loader import build_site, load_site
from humpgate.config.site import Site
from humpgate.control.events import Event
from humpgate.service.journal.codec import decode, kinds
from humpgate.service.journal.file import APPLICATION_ID, FORMAT_VERSION, Header
from humpgate.service.journal.folder import journal_files
from humpgate.service.journal.notes import ClockAnchor
from humpgate.service.journal.site_copy import SiteCopy

_Item = TypeVar("_Item", covariant=True)


@dataclass(frozen=True, slots=True)
class Entry(Generic[_Item]):
    t: float
    """On the run's monotonic clock. A decision has the time of the event that it follows."""
    unix_s: float
    item: _Item

    @property
    def time(self) -> datetime:
        return datetime.fromtimestamp(self.unix_s, UTC)


@dataclass(frozen=True, slots=True)
class Part:
    """One file."""

    path: Path
    header: Header

    def entries(self, *wanted: type[_Item]) -> Iterator[Entry[_Item]]:
        """In order, the records of these classes and their subclasses."""
        names = [name for name, kind in kinds().items() if issubclass(kind, (*wanted, ClockAnchor))]
        query = (
            f"SELECT t, kind, data FROM records WHERE kind IN ({', '.join('?' * len(names))}) ORDER BY seq"
        )
        offset = self.header.unix_s - self.header.t
        with _opened(self.path) as db:
            for t, kind, data in db.execute(query, names):
                item = decode(kind, data)
                if isinstance(item, ClockAnchor):
                    offset = item.unix_s - t
                if isinstance(item, wanted):
                    yield Entry(t, t + offset, item)

    def site_copy(self) -> SiteCopy:
        with _opened(self.path) as db:
            (text,) = db.execute("SELECT site_text FROM header").fetchone()
            return SiteCopy(text, dict(db.execute("SELECT name, content FROM site_files")))

    def snapshot(self) -> bytes | None:
        with _opened(self.path) as db:
            snapshot: bytes | None = db.execute("SELECT snapshot FROM header").fetchone()[0]
            return snapshot

    def standing(self) -> list[Event]:
        with _opened(self.path) as db:
            items = [decode(*row) for row in db.execute("SELECT kind, data FROM standing ORDER BY seq")]
        return [item for item in items if isinstance(item, Event)]


class Run:
    """What is left of one gateway's record, from its start to its stop."""

    def __init__(self, parts: list[Part]) -> None:
        self.parts = sorted(parts, key=lambda part: part.header.part)
        first = self.parts[0].header
        self.id, self.version, self.shadow = first.run, first.version, first.shadow
        self.started = datetime.fromtimestamp(first.unix_s, UTC)
        """The time of the oldest record that is left."""
        self._unpacked: tempfile.TemporaryDirectory[str] | None = None

    def entries(self, *wanted: type[_Item]) -> Iterator[Entry[_Item]]:
        """In order, the records of these classes and their subclasses."""
        for part in self.parts:
            yield from part.entries(*wanted)

    def document(self) -> dict[str, Any]:
        """The site file in force, parsed. The files that it names last as long as this object."""
        copy = self.parts[0].site_copy()
        if copy.files and self._unpacked is None:
            self._unpacked = tempfile.TemporaryDirectory(prefix="humpgate-")
        return copy.unpack(Path(self._unpacked.name if self._unpacked else ""))

    def site(self) -> Site:
        """The site file in force."""
        return build_site(self.document(), self.parts[0].path)


def read_journal(path: Path) -> list[Run]:
    """The runs, oldest first, in a journal directory, one of its files, or the journal of a site file."""
    if path.suffix == ".toml":
        path = load_site(path).journal.directory
    if not path.exists():
        raise InputError(
            f"{path}: there is no such journal; name its directory, a file in it, or the site file"
        )
    paths = [path]
    if path.is_dir():
        paths = journal_files(path, shadow=True) + journal_files(path, shadow=False)
    runs: dict[str, list[Part]] = {}
    for found in paths:
        if (header := _read_header(found)) is not None:
            runs.setdefault(header.run, []).append(Part(found, header))
    if not runs:
        raise InputError(f"{path}: there is no journal here; name the directory that `humpgate run` wrote to")
    return sorted(map(Run, runs.values()), key=lambda run: run.started)


def _read_header(path: Path) -> Header | None:
    """None for a file that was still being made when its gateway died."""
    with _opened(path) as db:
        if db.execute("SELECT count(*) FROM sqlite_master").fetchone() == (0,):
            return None
        if db.execute("PRAGMA application_id").fetchone() != (APPLICATION_ID,):
            raise InputError(f"{path}: this database is not a humpgate journal")
        if db.execute("PRAGMA user_version").fetchone()[0] > FORMAT_VERSION:
            raise InputError(f"{path}: a newer humpgate wrote this journal; upgrade humpgate")
        (data,) = db.execute("SELECT data FROM header").fetchone()
        return Header.model_validate_json(data)


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as db:
            yield db
    except (sqlite3.Error, KeyError, TypeError, ValueError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{path}: this is not a journal, or it is damaged ({reason})") from None
