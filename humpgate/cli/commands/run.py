"""`humpgate run`."""

import gc
import importlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from humpgate.cli.options import SiteFile


def run(
    site: SiteFile,
    shadow: Annotated[
        bool, typer.Option("--shadow", help="Compute, journal and publish, but write nothing to any PLC.")
    ] = False,
    cuts: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Hump this cut list. Saving the file again corrects the train."),
    ] = None,
) -> None:
    """Run the gateway."""
    # Loading makes much that lasts and little garbage. The gateway resumes collecting once it has started.
    gc.disable()
    _load_without("structlog", "rich", "greenlet")
    from humpgate.service.gateway import run_gateway
    from humpgate.service.logs import configure_logs

    configure_logs()
    run_gateway(site, shadow=shadow, cuts=cuts)


def _load_without(module: str, *extras: str) -> None:
    """Keep a library from loading optional packages only because they are installed."""
    hidden = [name for name in extras if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        importlib.import_module(module)
    finally:
        for name in hidden:
            del sys.modules[name]
