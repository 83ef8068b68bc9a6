"""Says how the files behind a plan were read."""

import sys

from humpgate.config.checks.hump import hump_findings
from humpgate.config.checks.survey import survey_findings
from humpgate.config.files.cutlist import CutList, hump_of
from humpgate.config.site import Site


def print_reading(site: Site, listed: CutList, *, as_json: bool) -> None:
    """Warnings go to standard error, and beside JSON so does the rest."""
    told, warnings = list(listed.account), list(listed.warnings)
    if survey := hump_of(site).survey:
        told = [*survey.fitted.account, *told]
        warnings += (f"{each.key}: {each.message}" for each in (*survey_findings(site), *hump_findings(site)))
    print(*told, sep="\n", file=sys.stderr if as_json else sys.stdout, flush=True)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
