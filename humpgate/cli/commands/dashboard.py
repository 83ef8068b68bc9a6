"""`humpgate dashboard`."""

from typing import Annotated

import typer

from humpgate.cli.options import SiteFile


def dashboard(
    site: SiteFile,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Listen here. Watching needs no login.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes a free one.")] = 8080,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A host name that browsers may use to reach it. Repeat for more."),
    ] = None,
    drills: Annotated[
        bool, typer.Option("--drills", help="Offer the faults of `humpgate simulate --drills`.")
    ] = False,
) -> None:
    """Show a running site in a browser. The site file's operators can log in and act."""
    from functools import partial

    from humpgate.config.loader import load_site
    from humpgate.service.logs import configure_logs
    from humpgate.tools.dashboard.actions import Drills
    from humpgate.tools.dashboard.server import run_dashboard

    configure_logs()
    loaded, offered = load_site(site), None
    if drills:
        from humpgate.simulators.wire.drills import FAULTS, drill_command, drills_root

        titles = {name: fault.title for name, fault in FAULTS.items()}
        offered = Drills(drills_root(loaded), titles, partial(drill_command, loaded))
    run_dashboard(loaded, host, port, allow_host or [], offered)
