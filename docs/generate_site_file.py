"""Rewrites the reference in site-file.md from the config models: python docs/generate_site_file.py"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from humpgate.config.schema import alternatives, keys_of, tables
from humpgate.config.site import Site

PAGE = Path(__file__).with_name("site-file.md")
MARKER = "<!-- Generated from here on by docs/generate_site_file.py. -->\n"

_NOUNS = {bool: "true or false", int: "integer", float: "number", str: "text", Path: "path"}
_LIMITS = {"gt": "> {:g}", "ge": "≥ {:g}", "lt": "< {:g}", "le": "≤ {:g}", "max_length": "length ≤ {}"}


def page() -> str:
    introduction = PAGE.read_text(encoding="utf-8").partition(MARKER)[0]
    return introduction + MARKER + "".join(f"{line}\n" for line in _reference())


def _reference() -> Iterator[str]:
    # A table that can stand in several places, such as a secret, is described at the first.
    homes: dict[tuple[int, ...], str] = {}
    unique = [(path, keys) for path, keys in tables(Site) if homes.setdefault(_identity(keys), path) == path]
    for path, keys in unique:
        level = "###" if "." in path.replace(".NAME", "") else "##"
        yield f"\n{level} {f'`{path}`' if path else 'Top level'}\n"
        yield "| key | value | default | meaning |\n|---|---|---|---|"
        for key, field in keys.items():
            value = _value(field.annotation, homes, field.metadata)
            meaning = " ".join((field.description or "").split()).replace("|", "\\|")
            yield f"| `{key}` | {value} | {_default(key, field)} | {meaning} |"


def _identity(keys: dict[str, FieldInfo]) -> tuple[int, ...]:
    return tuple(map(id, keys.values()))


def _value(annotation: Any, homes: dict[tuple[int, ...], str], metadata: list[Any]) -> str:
    nouns = [_noun(plain, homes) for plain in alternatives(annotation)]
    limits = [
        form.format(getattr(rule, name)).replace("e+0", "e")
        for rule in (*metadata, *_rules(annotation))
        for name, form in _LIMITS.items()
        if getattr(rule, name, None) is not None
    ]
    return " or ".join(nouns) + (f" ({', '.join(limits)})" if limits else "")


def _rules(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Annotated:
        for extra in annotation.__metadata__:
            yield from getattr(extra, "metadata", ())
    elif alternatives(annotation) not in ([annotation], []):
        for member in get_args(annotation):
            yield from _rules(member)


def _noun(plain: Any, homes: dict[tuple[int, ...], str]) -> str:
    origin, arguments = get_origin(plain), get_args(plain)
    if keys := keys_of(plain):
        anchor = "".join(char for char in homes[_identity(keys)].lower() if char.isalnum() or char == "_")
        return f"[table](#{anchor})"
    if origin is Literal:
        return ", ".join(f"`{json.dumps(choice)}`" for choice in arguments)
    if origin is dict:
        return f"{_value(arguments[1], homes, [])} by name"
    if origin in (tuple, list):
        count = "" if origin is list or arguments[-1] is ... else f"{len(arguments)} × "
        return f"list of {count}{_value(arguments[0], homes, [])}"
    return _NOUNS[plain]


def _default(key: str, field: FieldInfo) -> str:
    # The loader supplies an empty [journal], so that its default directory lies beside the site file.
    if field.is_required():
        return "" if key == "journal" else "**required**"
    if field.default_factory is not None or field.default in (None, (), {}) or keys_of(type(field.default)):
        return ""
    return f"`{json.dumps(field.default, default=Path.as_posix)}`"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
