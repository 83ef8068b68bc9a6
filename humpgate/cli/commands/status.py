"""`humpgate status`."""

from typing import Annotated

import typer

from humpgate.cli.options import AsJson, SiteFile


def status(
    site: SiteFile,
    watch: Annotated[bool, typer.Option("--watch", help="Keep showing it as it changes.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show whether a running site may hump, with its links, permits, queues and alarms."""
    from humpgate.config.loader import load_site
    from humpgate.tools.operating.status import show_status

    show_status(load_site(site), watch=watch, as_json=as_json)
