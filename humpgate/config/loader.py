"""Reads a site file."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from humpgate.config.base import Section
from humpgate.config.checks.conflicts import conflicts
from humpgate.config.checks.findings import Finding, RefusedFile
from humpgate.config.checks.wiring import wiring_errors
from humpgate.config.errors import InputError
from humpgate.config.files.explain import explain, misplaced_booleans
from humpgate.config.files.text import read_text
from humpgate.config.files.toml import parse_toml
from humpgate.config.position import Position
from humpgate.config.site import Site
from humpgate.config.stock import RetarderType, WagonType

TEMPLATES = Path(__file__).parent / "templates"
FORMAT_VERSION = 1
MAX_ERRORS = 200

_Part = TypeVar("_Part", bound=Section)


def load_site(path: Path) -> Site:
    return parse_site(read_site_text(path), path)


def read_site_text(path: Path) -> str:
    return read_text(path, "site file")


def parse_site(text: str, path: Path) -> Site:
    """Validate the text of a site file that is to be used. A journal's copy opens without the last check."""
    site = build_site(parse_toml(text, path), path)
    if site.hump and site.hump.survey:
        from humpgate.config.checks.survey import survey_findings  # needs numpy

        _refuse(path, (each for each in survey_findings(site) if each.severity == "error"))
    return site


def build_site(document: dict[str, Any], path: Path) -> Site:
    """Validate a parsed site file. `path` names it in errors and anchors its relative paths."""
    if not document:
        raise InputError(f"{path}: the site file is empty; start from `humpgate init ore-yard DIR`")
    _refuse(path, _version_findings(document.get("version")))
    document = {"journal": {}} | document
    context = {"document": document, "directory": path.absolute().parent}
    findings = list(islice(misplaced_booleans(document, Site), MAX_ERRORS))
    try:
        site = Site.model_validate(document, context=context)
    except ValidationError as error:
        findings += explain(error.errors()[:MAX_ERRORS], Site, document)
        findings += conflicts(
            _sound_parts(Position, "positions", context),
            _sound_parts(WagonType, "wagon_types", context),
            _sound_parts(RetarderType, "retarder_types", context),
        )
        if error.error_count() > MAX_ERRORS:
            findings.append(Finding.error("", "there are more errors; fix these and try again"))
        raise RefusedFile(path, findings) from None
    findings += conflicts(site.positions, site.wagon_types, site.retarder_types)
    _refuse(path, findings + Finding.parse("error", wiring_errors(site)))
    return site


def _version_findings(version: object) -> Iterable[Finding]:
    """A newer file's keys mean nothing to us, so its version is the only error worth showing."""
    if isinstance(version, int) and version > FORMAT_VERSION:
        yield Finding.error(
            "version",
            f"the file is in a newer format than this humpgate, which reads version {FORMAT_VERSION}; "
            "upgrade humpgate",
        )


def _refuse(path: Path, findings: Iterable[Finding]) -> None:
    if found := list(findings):
        raise RefusedFile(path, found)


def _sound_parts(model: type[_Part], table: str, context: dict[str, Any]) -> dict[str, _Part]:
    """The entries of a top-level table that are valid by themselves."""
    entries = context["document"].get(table)
    sound = {}
    for name, entry in entries.items() if isinstance(entries, dict) else ():
        with suppress(ValidationError):
            sound[name] = model.model_validate(entry, context=context)
    return sound
