"""Checks what the user asked for, and writes the report's files."""

import math
from datetime import UTC, datetime
from pathlib import Path

from humpgate.config.errors import InputError, JobError
from humpgate.service.journal.reader import read_journal
from humpgate.tools.report.export import results_csv
from humpgate.tools.report.page import report_page
from humpgate.tools.report.shift import gather
from humpgate.tools.report.verdict import FILE_NAME, read_verdict


def write_report(
    source: Path, out: Path, csv: Path | None, since: str | None, until: str | None, *, shadow: bool
) -> None:
    start, end = _unix_s("--from", since, -math.inf), _unix_s("--to", until, math.inf)
    if start >= end:
        raise InputError("--from is not before --to; correct one")
    _check_target("--out", out, (".html", ".htm"))
    if csv is not None:
        _check_target("--csv", csv, (".csv",))
    verdict = None
    if source.name == FILE_NAME:
        source = source.parent
    if (source / FILE_NAME).is_file():
        verdict = read_verdict(source / FILE_NAME)
    if (source / "journal").is_dir():
        source /= "journal"
    shift = gather(read_journal(source), shadow=shadow, since=start, until=end)
    _replace(out, report_page(shift, verdict).encode(errors="replace"))
    if csv is not None:
        _replace(csv, results_csv(shift))
    for remark in shift.remarks:
        print(remark)
    print(f"Wrote {out}{f' and {csv}' if csv else ''}. Cuts: {len(shift.cuts)}.")


def _unix_s(option: str, text: str | None, default: float) -> float:
    if text is None:
        return default
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(
            f"{option}: {text!r} is not a time; write 2026-03-01T06:00 for UTC, or 2026-03-01T08:00+02:00"
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _check_target(option: str, path: Path, suffixes: tuple[str, ...]) -> None:
    if not path.parent.is_dir():
        raise InputError(f"{option}: there is no directory {path.parent}; make it, or choose another")
    if path.is_dir():
        raise InputError(
            f"{option}: {path} is a directory; name a file, such as {path / 'report'}{suffixes[0]}"
        )
    # A slip of the hand must not cost a journal or a site file.
    if path.exists() and (path.suffix.lower() not in suffixes or not path.is_file()):
        raise InputError(f"{option}: {path} exists and is no {suffixes[0]} file; choose another name")


def _replace(path: Path, content: bytes) -> None:
    """A full disk leaves the earlier file whole."""
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        raise JobError(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
