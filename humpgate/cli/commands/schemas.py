"""`humpgate schemas`."""

from pathlib import Path
from typing import Annotated

import typer


def schemas(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it does not exist.")],
) -> None:
    """Write a JSON Schema for the payload of every MQTT topic."""
    from humpgate.tools.schemas import schema_files

    directory.mkdir(parents=True, exist_ok=True)
    for name, text in schema_files().items():
        (directory / name).write_text(text, encoding="utf-8")
        print(f"wrote {directory / name}")
