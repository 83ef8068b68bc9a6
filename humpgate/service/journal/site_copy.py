"""The site file in force, with the files that control reads through it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from humpgate.config.files.toml import parse_toml

# The files named in every other table are certificates, keys and passwords.
CONTROL_TABLES = ("hump", "locomotive")


@dataclass(frozen=True, slots=True)
class SiteCopy:
    text: str
    files: dict[str, bytes] = field(default_factory=dict)
    """By their names as the site file spells them."""

    @classmethod
    def take(cls, text: str, path: Path) -> Self:
        files = {}

        def keep(name: str) -> str:
            try:
                if (path.parent / name).is_file():
                    files[name] = (path.parent / name).read_bytes()
            except (OSError, ValueError):
                pass  # Not every string is a file name.
            return name

        _rename(parse_toml(text, path), keep)
        return cls(text, files)

    def unpack(self, directory: Path) -> dict[str, Any]:
        """Write the files into the directory, and return the site file's document pointing at them."""
        places = {}
        for number, (name, content) in enumerate(self.files.items()):
            place = directory / f"{number}-{Path(name).name}"
            place.write_bytes(content)
            places[name] = str(place)
        return _rename(parse_toml(self.text, Path("site.toml")), lambda name: places.get(name, name))


def _rename(document: dict[str, Any], new_name: Callable[[str], str]) -> dict[str, Any]:
    def visit(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: visit(inner) for key, inner in value.items()}
        if isinstance(value, list):
            return [visit(inner) for inner in value]
        return new_name(value) if isinstance(value, str) else value

    return document | {table: visit(document[table]) for table in CONTROL_TABLES if table in document}
