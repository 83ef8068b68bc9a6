"""`humpgate soak`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from humpgate.cli.options import AsJson, Departures, Plant, Seed, SiteFile


def soak(
    site: SiteFile,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Send cuts for so long. [default: 300]")
    ] = None,
    cuts: Annotated[
        int | None, typer.Option(min=1, max=10**7, metavar="N", help="Send so many cuts instead.")
    ] = None,
    virtual: Annotated[
        bool,
        typer.Option("--virtual", help="Run in virtual time on every core, 500 cuts by default. No sockets."),
    ] = False,
    seed: Seed = 0,
    fault: Annotated[
        list[str] | None, typer.Option(metavar="KIND", help="Draw only this kind of fault. Repeatable.")
    ] = None,
    scenario: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the faults from this file.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the journal and the verdict in this new directory."),
    ] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML here.")] = None,
    plant: Plant = "field",
    departure: Departures = None,
    controller: Annotated[
        Literal["site", "predictive"] | None,
        typer.Option(help="The site's own, or `predictive` everywhere. A long virtual soak tries both."),
    ] = None,
    each_position: Annotated[
        bool, typer.Option("--each-position", help="On a hump: no trains, but cuts for each position alone.")
    ] = False,
    quirk: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=VALUE]", help="A quirk of the equipment, or `any` to draw some. Repeatable."
        ),
    ] = None,
    all_breaches: Annotated[bool, typer.Option("--all-breaches", help="List every breach.")] = False,
    explain: Annotated[
        str | None, typer.Option(metavar="CUT", help="With --virtual: tell this cut's story, step by step.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run the gateway against simulators with faults, and judge its safety."""
    from humpgate.evaluation.soak.soak import Request, run_soak
    from humpgate.evaluation.soak.view import View

    request = Request(
        site,
        virtual,
        duration,
        cuts,
        seed,
        tuple(fault or ()),
        scenario,
        out,
        junit,
        plant,
        tuple(departure or ()),
        controller,
        explain,
        each_position,
        tuple(quirk or ()),
    )
    verdict = run_soak(request, View(as_json=as_json, all_breaches=all_breaches))
    raise typer.Exit(0 if verdict.passed and verdict.complete else 1)
