"""The journal's directory: the names of its files and the limit on their size."""

import re
import shutil
import sqlite3
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path

_NAME = re.compile(r"(shadow-)?(\d+)-\d{8}T\d{6}Z\.sqlite")


def journal_files(directory: Path, *, shadow: bool) -> list[Path]:
    """The files of shadow runs, or of the others, oldest first."""
    matches = (_NAME.fullmatch(path.name) for path in directory.iterdir())
    numbered = [(int(match[2]), match[0]) for match in matches if match and bool(match[1]) == shadow]
    return [directory / name for _, name in sorted(numbered)]


def claim_file(directory: Path, unix_s: float, *, shadow: bool) -> Path:
    """Make an empty file with the next number. Numbers give the order: the wall clock can be set back."""
    prefix = "shadow-" if shadow else ""
    earlier = journal_files(directory, shadow=shadow)
    number = int(earlier[-1].name.removeprefix(prefix).split("-")[0]) if earlier else 0
    while True:
        number += 1
        path = directory / f"{prefix}{number:06}-{datetime.fromtimestamp(unix_s, UTC):%Y%m%dT%H%M%SZ}.sqlite"
        with suppress(FileExistsError):
            path.touch(exist_ok=False)
            return path


def make_room(directory: Path, keep_bytes: float, *, shadow: bool) -> None:
    """Delete the oldest files until the rest fit, and seal any that a killed gateway left."""
    directory.mkdir(parents=True, exist_ok=True)
    for path in reversed(journal_files(directory, shadow=shadow)):
        parts = [part for part in _with_logs(path) if part.exists()]
        keep_bytes -= sum(part.stat().st_size for part in parts)
        if keep_bytes < 0:
            remove(path)
        elif len(parts) > 1:
            seal(path)


def free_bytes(directory: Path) -> int:
    directory.mkdir(parents=True, exist_ok=True)
    return shutil.disk_usage(directory).free


def seal(path: Path) -> None:
    """Fold the write-ahead log into the file, so that it can be copied alone. Does nothing to one in use."""
    with suppress(sqlite3.Error), closing(sqlite3.connect(path, timeout=0)) as db:
        db.execute("PRAGMA journal_mode = DELETE")


def remove(path: Path) -> None:
    for part in _with_logs(path):
        part.unlink(missing_ok=True)


def _with_logs(path: Path) -> list[Path]:
    return [path.with_name(path.name + suffix) for suffix in ("", "-wal", "-shm")]
