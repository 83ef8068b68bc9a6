"""`humpgate inject`."""

from typing import Annotated

import typer

from humpgate.cli.options import AsJson, SiteFile


def inject(
    site_file: SiteFile,
    fault: Annotated[str | None, typer.Argument(metavar="FAULT", help="Left out, they are listed.")] = None,
    position: Annotated[str | None, typer.Option(metavar="NAME", help="By default the first.")] = None,
    seconds: Annotated[float, typer.Option(metavar="N", help="How long it lasts.")] = 30,
    as_json: AsJson = False,
) -> None:
    """Cause a fault in the demo's simulated yard, to see what follows."""
    from humpgate.config.loader import load_site
    from humpgate.simulators.wire.drills import FAULTS, drill_command, drills_root
    from humpgate.tools.operating.terminal import send

    site = load_site(site_file)
    if fault is None:
        print("\n".join(f"{name:16}{each.title}" for name, each in FAULTS.items()))
        return
    command = drill_command(site, fault, position or next(iter(site.positions)), seconds)
    done = f"{fault} at {command['position']} for {seconds:g} s"
    send(site, "inject", command, done, as_json=as_json, root=drills_root(site))
