"""Rewords pydantic's errors as a key, a cause and a fix. Texts are not repeated: one could be a secret."""

import difflib
import re
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic_core import ErrorDetails

from humpgate.config.base import suggest
from humpgate.config.checks.findings import Finding
from humpgate.config.files.foreign_units import conversion
from humpgate.config.schema import alternatives, keys_of, member_type, tables

_NUMBER = "this must be a number; write it with a decimal point, without quotes or a unit"
_WHOLE_NUMBER = "this must be a whole number; write it without quotes, a point or a unit"
_TABLE = "this must be a table; write it as {{ key = value, ... }} or under its own [header]"
_LIST = "this must be a list; put it in [square brackets]"
_TEXT = 'this must be text; put it in "quotes"'
_TRUTH = "this must be true or false; write it without quotes"
_WORDING = {
    "greater_than": "too small; use a value above {gt:g}",
    "greater_than_equal": "too small; use at least {ge:g}",
    "less_than": "too large; use a value below {lt:g}",
    "less_than_equal": "too large; use at most {le:g}",
    "too_short": "too few entries; give at least {min_length}",
    "too_long": "too many entries; give at most {max_length}",
    "string_too_short": "too short; give at least {min_length} characters",
    "string_too_long": "too long; give at most {max_length} characters",
    "finite_number": "nan and inf are not allowed; give an ordinary number",
    "value_error": "{error}",
    **dict.fromkeys(("float_type", "float_parsing"), _NUMBER),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), _WHOLE_NUMBER),
    **dict.fromkeys(("dict_type", "model_type", "model_attributes_type"), _TABLE),
    **dict.fromkeys(("tuple_type", "list_type"), _LIST),
    **dict.fromkeys(("string_type", "path_type"), _TEXT),
    **dict.fromkeys(("bool_type", "bool_parsing"), _TRUTH),
}


def explain(errors: Sequence[ErrorDetails], model: type, document: dict[str, Any]) -> list[Finding]:
    """One finding per mistake in a document that failed validation as `model`."""
    misspelt: set[tuple[str | int, ...]] = set()
    findings: dict[tuple[str | int, ...], str] = {}
    for error in errors:
        path, owner = _locate(error, model, document)
        keys = keys_of(owner)
        if error["type"] == "extra_forbidden" and (ours := conversion(str(path[-1]), error["input"], keys)):
            if _is_missing((*path[:-1], ours.key), errors):
                misspelt.add((*path[:-1], ours.key))
            message = f"unknown key, in another unit; {ours.advice}"
        elif error["type"] == "extra_forbidden":
            meant = difflib.get_close_matches(str(path[-1]).lower(), keys, n=1)
            misspelt.update((*path[:-1], key) for key in meant if _is_missing((*path[:-1], key), errors))
            message = f"unknown key; {_fix_for_unknown(str(path[-1]), list(keys), model)}"
        elif error["type"] == "missing":
            field = keys.get(str(path[-1]))
            message = "missing; add it" + (
                f" ({_summary(field.description)})" if field and field.description else ""
            )
        else:
            message = _reword(error)
        findings.setdefault(path, message)
    # A list whose only item is wrong is also "too short", which would mislead.
    emptied = {path[:depth] for path in findings for depth in range(len(path))}
    return [
        Finding.error(_dotted(path), message)
        for path, message in findings.items()
        if path not in misspelt and not (path in emptied and message.startswith("too few"))
    ]


def misplaced_booleans(value: Any, annotation: Any, path: tuple[str | int, ...] = ()) -> Iterator[Finding]:
    """Pydantic would quietly take true for 1."""
    if isinstance(value, bool) and alternatives(annotation) in ([int], [float]):
        yield Finding.error(_dotted(path), "this must be a number, not true or false; write one")
    elif annotation is not None and isinstance(value, dict | list):
        for part, member in value.items() if isinstance(value, dict) else enumerate(value):
            yield from misplaced_booleans(member, member_type(annotation, part), (*path, part))


def _is_missing(path: tuple[str | int, ...], errors: Sequence[ErrorDetails]) -> bool:
    return any(error["type"] == "missing" and error["loc"] == path for error in errors)


def _locate(error: ErrorDetails, model: type, document: Any) -> tuple[tuple[str | int, ...], Any]:
    """The path in the document, without pydantic's labels for unions, and the type that holds its end."""
    path: list[str | int] = []
    owner, annotation = None, model
    for depth, part in enumerate(error["loc"], start=1):
        is_item = isinstance(document, list) and isinstance(part, int) and part < len(document)
        if is_item or (isinstance(document, dict) and part in document):
            document = document[part]
        elif error["type"] != "missing" or depth < len(error["loc"]):
            continue
        path.append(part)
        owner, annotation = annotation, member_type(annotation, part)
    return tuple(path), owner


def _fix_for_unknown(key: str, keys: list[str], model: type) -> str:
    homes = [path or "the top of the file" for path, known in tables(model) if key in known]
    if homes and not difflib.get_close_matches(key.lower(), keys, cutoff=0.75):
        return f"it belongs under {' or '.join(homes[:3])}"
    return suggest(key, keys)


def _reword(error: ErrorDetails) -> str:
    context = error.get("ctx", {})
    if error["type"] == "literal_error":
        if "'" not in context["expected"]:
            return f"not one of the choices; write {context['expected']}, without quotes"
        choices = [choice.strip("'") for choice in re.split(", | or ", context["expected"])]
        given = error["input"][:100] if isinstance(error["input"], str) else ""
        return f"not one of the choices; {suggest(given, choices)}"
    wording = _WORDING.get(error["type"])
    message = wording.format_map(context) if wording else f"{error['msg']}; correct the value"
    return re.sub(r"://[^\s'\"]*@", "://***@", message)


def _summary(description: str) -> str:
    sentence = re.split(r"\.\s+(?=[A-Z`])", " ".join(description.split()))[0].rstrip(".")
    return sentence[0].lower() + sentence[1:] if sentence[1:2].islower() or sentence[1:2] == " " else sentence


def _dotted(path: Sequence[str | int]) -> str:
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part[:80]}" for part in path).lstrip(".")
