from typing import Annotated

import typer

from humpgate.cli.options import SiteFile


def certificate(
    site_file: SiteFile,
    days: Annotated[int, typer.Option(min=1, max=36500, help="How long it is valid.")] = 1825,
) -> None:
    """Create the gateway's OPC UA certificate and key, where the site file expects them."""
    from humpgate.config.equipment.plc_credentials import create_own_certificates
    from humpgate.config.loader import load_site

    for line in create_own_certificates(load_site(site_file), days):
        print(line)
