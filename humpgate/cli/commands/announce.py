"""`humpgate announce`."""

from typing import Annotated

import typer

from humpgate.cli.options import AsJson, By, SiteFile
from humpgate.config.errors import InputError


def announce(
    site: SiteFile,
    cut: Annotated[str, typer.Argument(metavar="CUT", help="Its id. The same id again corrects it.")],
    wagon: Annotated[
        list[str],
        typer.Option(metavar="TYPE:TONNES", help="A wagon and its gross mass. Repeat, from the front."),
    ],
    target: Annotated[
        list[str], typer.Option(metavar="POSITION=M/S", help="The exit speed there. Repeat for more.")
    ],
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Announce a cut to a running gateway."""
    from humpgate.tools.operating.terminal import give

    wagons = [_pair("--wagon", text, "gondola:22") for text in wagon]
    targets = dict(_pair("--target", text, "tippler=2.0") for text in target)
    if len(targets) < len(target):
        raise InputError("--target names a position twice; give each one speed")
    give(
        site,
        "cmd/cut",
        f"cut {cut} is announced at {', '.join(targets)}",
        by=by,
        as_json=as_json,
        id=cut,
        wagons=[{"type": kind, "mass_t": mass_t} for kind, mass_t in wagons],
        targets_mps=targets,
    )


def _pair(option: str, text: str, example: str) -> tuple[str, float]:
    name, _, number = text.replace("=", ":").partition(":")
    try:
        return name.strip(), float(number.replace(",", "."))
    except ValueError:
        raise InputError(f"{option}: {text!r} is not a name and a number; write it like {example}") from None
