"""`humpgate simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from humpgate.cli.options import AsJson, Departures, Plant, Seed, SiteFile


def simulate(
    site_file: SiteFile,
    seed: Seed = 0,
    ignore_permit: Annotated[
        bool,
        typer.Option("--ignore-permit", help="Send cuts without a permit, as for a lone shadow gateway."),
    ] = False,
    cuts: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A hump's first train. By default cuts.csv beside the site file."),
    ] = None,
    drills: Annotated[bool, typer.Option("--drills", help="Obey `humpgate inject`.")] = False,
    plant: Plant = "field",
    departure: Departures = None,
    as_json: AsJson = False,
    quirk: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=VALUE]", help="Make the equipment misbehave. A wrong name lists them all."
        ),
    ] = None,
) -> None:
    """Run software PLCs, sensors and rolling cuts for a site, and a broker if none answers."""
    from humpgate.config.files.cutlist import load_cuts, train_id
    from humpgate.config.loader import load_site
    from humpgate.service.broker.commands import ListTrain
    from humpgate.service.logs import configure_logs
    from humpgate.service.runner import run_until_signalled
    from humpgate.simulators.plant.conditions import plant_conditions
    from humpgate.simulators.wire.quirks import parse_quirks
    from humpgate.simulators.wire.rows import Rows, Truth
    from humpgate.simulators.wire.simulation import simulate_site

    site = load_site(site_file)
    quirks, conditions = parse_quirks(quirk or ()), plant_conditions(plant, departure or ())
    beside = site_file.with_name("cuts.csv")
    cuts = cuts or (beside if site.hump and beside.exists() else None)
    train = None if cuts is None else ListTrain(id=train_id(cuts), cuts=load_cuts(cuts, site))
    configure_logs()
    rows = Rows(site.positions, with_estimate=False)

    def show(truth: Truth) -> None:
        print(truth.model_dump_json() if as_json else rows.row(truth), flush=True)

    run_until_signalled(
        lambda stop: simulate_site(
            site,
            stop,
            show,
            seed=seed,
            heed_permit=not ignore_permit,
            train=train,
            quirks=quirks,
            drills=drills,
            conditions=conditions,
        )
    )
