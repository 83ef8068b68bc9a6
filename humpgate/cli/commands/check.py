"""`humpgate check`."""

from pathlib import Path
from typing import Annotated

import typer

from humpgate.cli.options import AsJson, SiteFile


def check(
    site_file: SiteFile,
    tables: Annotated[bool, typer.Option("--tables", help="Also print section controllers' tables.")] = False,
    as_json: AsJson = False,
    cuts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also check this cut list, and say how it is read.")
    ] = None,
) -> None:
    """Validate a site file offline, physics included. Exits 2 on an error, 0 on warnings alone."""
    import json
    import sys
    from dataclasses import asdict

    from humpgate.config.checks.findings import Finding, RefusedFile
    from humpgate.config.errors import InputError
    from humpgate.config.files.cutlist import read_cut_list
    from humpgate.tools.check.findings import check_site
    from humpgate.tools.check.rulers import suggestions
    from humpgate.tools.check.tables import table_lines

    site, findings = check_site(site_file)
    survey = site.hump.survey if site and site.hump else None
    accounts = [(survey.file, survey.fitted.account)] if survey else []
    if cuts is not None and site is not None:
        try:
            listed = read_cut_list(cuts, site)
        except InputError as error:
            findings += (Finding.error("--cuts", problem) for problem in error.problems)
        else:
            accounts.append((cuts, listed.account))
            findings += (Finding.warning("--cuts", warning) for warning in listed.warnings)
    for path, told in accounts:
        print(
            json.dumps({"kind": "reading", "file": str(path), "account": told})
            if as_json
            else "\n".join(told)
        )
    errors = sum(finding.severity == "error" for finding in findings)
    warnings = len(findings) - errors
    if tables and site is not None:
        for line in table_lines(site, as_json=as_json):
            print(line)
    if as_json:
        for finding in findings:
            print(json.dumps({"kind": "finding", "file": str(site_file), **asdict(finding)}))
        print(json.dumps({"kind": "verdict", "ok": not errors, "errors": errors, "warnings": warnings}))
    if errors or site is None:
        raise RefusedFile(site_file, findings)
    for suggestion in suggestions(site):
        print(f"{site_file}: suggestion: {suggestion}", file=sys.stderr if as_json else sys.stdout)
    if not as_json:
        for finding in findings:
            print(finding.line(site_file))
        print(f"{site_file}: ok (site {site.site}, positions: {len(site.positions)}, warnings: {warnings})")
