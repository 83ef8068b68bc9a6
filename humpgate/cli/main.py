"""Entry point: gathers the commands and turns errors into exit codes."""

import importlib
import io
import os
import pkgutil
import sys
from types import ModuleType
from typing import Annotated

import typer

from humpgate.cli import commands, studies
from humpgate.config.errors import InputError, JobError


def _group(package: ModuleType, help_text: str) -> typer.Typer:
    """Make each module of the package a command, served by its function of the same name."""
    group = typer.Typer(
        help=help_text,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for found in pkgutil.iter_modules(package.__path__):
        module = importlib.import_module(f"{package.__name__}.{found.name}")
        group.command()(getattr(module, found.name))
    return group


def _print_version(wanted: bool) -> None:
    if wanted:
        from humpgate.service import VERSION

        print(f"humpgate {VERSION}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


def main() -> None:
    # Our matrices are tiny, so worker threads would only add jitter.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # users' names may not fit the terminal's code page
        sys.stdout.reconfigure(errors="backslashreplace")
    app = _group(commands, "Brake cuts of wagons in a hump yard to a set exit speed.")
    app.callback()(_options)
    app.add_typer(_group(studies, "Measure the controllers in simulation."), name="study")
    try:
        app(prog_name="humpgate")
    except (InputError, JobError, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
