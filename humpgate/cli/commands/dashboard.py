"""`humpgate dashboard`."""

from typing import Annotated

import typer

from humpgate.cli.options import SiteFile


def dashboard(
    site: SiteFile,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Listen here. There is no login.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes a free one.")] = 8080,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A host name that browsers may use to reach it. Repeat for more."),
    ] = None,
) -> None:
    """Show a running site in a browser, read-only."""
    from humpgate.config.loader import load_site
    from humpgate.service.logs import configure_logs
    from humpgate.tools.dashboard.server import run_dashboard

    configure_logs()
    run_dashboard(load_site(site), host, port, allow_host or [])
