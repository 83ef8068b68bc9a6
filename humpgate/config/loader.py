"""Reads a site file."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from humpgate.config.errors import InputError
from humpgate.config.site import Site

TEMPLATES = Path(__file__).parent / "templates"


def load_site(path: Path) -> Site:
    return build_site(tomllib.loads(path.read_text()), path)


def build_site(document: dict[str, Any], path: Path) -> Site:
    """Validate a parsed site file. `path` names it in errors and anchors its relative paths."""
    context = {"document": document, "directory": path.absolute().parent}
    try:
        return Site.model_validate({"journal": {}} | document, context=context)
    except ValidationError as error:
        raise InputError(*(f"{path}: {e['loc']}: {e['msg']}" for e in error.errors())) from None
