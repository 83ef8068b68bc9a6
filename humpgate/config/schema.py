"""Finds its way around the site file's models, for error messages and for the reference."""

from collections.abc import Iterator
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo


def alternatives(annotation: Any) -> list[Any]:
    """The plain types that an annotation allows, without None."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return alternatives(get_args(annotation)[0])
    if origin in (Union, UnionType):
        return [plain for member in get_args(annotation) for plain in alternatives(member)]
    return [] if annotation is NoneType else [annotation]


def keys_of(annotation: Any) -> dict[str, FieldInfo]:
    """The keys of a table as the user spells them. Empty for anything but a table."""
    return {
        field.alias or name: field
        for model in alternatives(annotation)
        if get_origin(model) is None and isinstance(model, type) and issubclass(model, BaseModel)
        for name, field in model.model_fields.items()
    }


def member_type(annotation: Any, part: str | int) -> Any:
    """The type of a table's key, a list's item or a named entry. None if there is no such member."""
    if isinstance(part, str) and (field := keys_of(annotation).get(part)):
        return field.annotation
    for plain in alternatives(annotation):
        if isinstance(part, str) and get_origin(plain) is dict:
            return get_args(plain)[1]
        if isinstance(part, int) and get_origin(plain) in (tuple, list):
            return get_args(plain)[0]
    return None


def tables(annotation: Any, path: str = "") -> Iterator[tuple[str, dict[str, FieldInfo]]]:
    """Every table at or below a type, with a path such as `positions.NAME.retarders[]`."""
    if keys := keys_of(annotation):
        yield path, keys
        for key, field in keys.items():
            yield from tables(field.annotation, f"{path}.{key}".lstrip("."))
    elif entry := member_type(annotation, "NAME"):
        yield from tables(entry, f"{path}.NAME")
    elif item := member_type(annotation, 0):
        yield from tables(item, f"{path}[]")
