"""`humpgate init`."""

from pathlib import Path
from typing import Annotated

import typer


def init(
    template: Annotated[
        str, typer.Argument(metavar="ore-yard|hump|group-hump", help="The example to start from.")
    ],
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it does not exist.")],
) -> None:
    """Write an example site to edit. Never overwrites a file."""
    import shlex

    from humpgate.config.starter import copy_template

    for path in copy_template(template, directory):
        print(f"wrote {path}")
    print(f"next: humpgate check {shlex.quote(str(directory / 'site.toml'))}")
