"""`humpgate run`."""

import gc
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
    from humpgate.service.gateway import run_gateway
    from humpgate.service.logs import configure_logs

    configure_logs()
    run_gateway(site, shadow=shadow, cuts=cuts)
