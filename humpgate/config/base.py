"""Building blocks of the site file's models."""

import difflib
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


def suggest(word: str, choices: Iterable[str]) -> str:
    """The fix for a name that is not among the choices."""
    known = sorted(choices)
    if close := difflib.get_close_matches(word.lower(), known, n=1):
        return f"did you mean '{close[0]}'?"
    return f"use one of: {', '.join(known)}" if known else "none is defined"


def _check_name(name: str) -> str:
    # Names become levels of MQTT topics and parts of node ids.
    # Many scripts write their vowels as marks, which are no letters.
    fitting = (c.isalnum() or c == "_" or c == "-" or unicodedata.category(c)[0] == "M" for c in name)
    if not (0 < len(name) <= 64 and all(fitting) and (name[0].isalnum() or name[0] == "_")):
        raise ValueError(f"{name!r} cannot be a name; use up to 64 letters, digits, '-' and '_'")
    return name


def defined_in(table: str) -> AfterValidator:
    """Require a name to be a key of a top-level table.

    It looks in the raw document, so that a wrong name is reported along with every other error.
    """

    def check(name: str, info: ValidationInfo) -> str:
        if info.context is None:
            return name
        defined = info.context["document"].get(table, {})
        if isinstance(defined, dict) and name not in defined:
            raise ValueError(f"there is no [{table}.{name}]; {suggest(name, defined)}")
        return name

    return AfterValidator(check)


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    return path if info.context is None else Path(info.context["directory"], path)


Name = Annotated[str, AfterValidator(_check_name)]
SitePath = Annotated[Path, AfterValidator(_beside_site_file)]
Coordinate = Annotated[float, Field(ge=-5000, le=5000)]
Gradient = Annotated[float, Field(ge=-100, le=100)]
Speed = Annotated[float, Field(gt=0, le=15)]
Mass = Annotated[float, Field(ge=5, le=400)]
