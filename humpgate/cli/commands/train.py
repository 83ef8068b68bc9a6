"""`humpgate train`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from humpgate.cli.options import AsJson, By, SiteFile, Yes, confirm
from humpgate.config.errors import InputError


def train(
    site_file: SiteFile,
    cuts: Annotated[Path | None, typer.Argument(metavar="CUTS", help="The cut list, as CSV or xlsx.")] = None,
    name: Annotated[
        str | None,
        typer.Option("--id", metavar="NAME", help="By default the file's. The present train's corrects it."),
    ] = None,
    head: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="Where its leading coupler stands; negative before the crest."),
    ] = None,
    end: Annotated[bool, typer.Option("--end", help="Withdraw the cuts that have not separated.")] = False,
    yes: Yes = False,
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Give a running hump its train, after showing how the list was read and the plan."""
    from humpgate.config.loader import load_site
    from humpgate.tools.operating.terminal import end_train, load_train

    if end == (cuts is not None):
        raise InputError("give either a cut list or --end")
    if cuts is None:
        end_train(load_site(site_file), name, by=by, as_json=as_json)
    else:
        load_train(
            load_site(site_file), cuts, name, partial(confirm, yes=yes), head_m=head, by=by, as_json=as_json
        )
