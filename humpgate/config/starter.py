"""Copies a bundled example site for the user to edit."""

import os
from pathlib import Path

from humpgate.config.base import suggest
from humpgate.config.errors import InputError
from humpgate.config.loader import TEMPLATES


def copy_template(name: str, directory: Path) -> list[Path]:
    """Return the files written. If any of them exists already, none is written."""
    names = [entry.name for entry in TEMPLATES.iterdir() if entry.is_dir()]
    if name not in names:
        raise InputError(f"there is no template {name!r}; {suggest(name, names)}")
    copies = {
        directory / source.name: source for source in sorted((TEMPLATES / name).iterdir()) if source.is_file()
    }
    if taken := [path for path in copies if os.path.lexists(path)]:
        raise InputError(
            *(f"{path}: already exists; move it away or choose another directory" for path in taken)
        )
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{directory}: a file is in the way; name a directory") from None
    for path, source in copies.items():
        with path.open("xb") as file:
            file.write(source.read_bytes())
    return list(copies)
