"""Every check of a site file that needs no equipment."""

from pathlib import Path

from humpgate.config.checks.findings import Finding, RefusedFile
from humpgate.config.checks.hump import hump_findings
from humpgate.config.checks.plcs import plc_access_problems, plc_errors, plc_warnings
from humpgate.config.checks.survey import survey_findings
from humpgate.config.checks.wiring import broker_access_problems, wiring_warnings
from humpgate.config.errors import InputError
from humpgate.config.loader import load_site
from humpgate.config.site import Site
from humpgate.tools.check.humping import humping_findings
from humpgate.tools.check.physics import physical_findings
from humpgate.tools.check.rulers import ruler_findings
from humpgate.tools.check.sizes import size_findings
from humpgate.tools.check.weighing import weighing_findings


def check_site(path: Path) -> tuple[Site | None, list[Finding]]:
    """The site if it loads, and what is wrong with it, errors first."""
    try:
        site = load_site(path)
    except RefusedFile as refusal:
        return None, list(refusal.findings)
    except InputError as error:
        return None, [Finding.error("", line.removeprefix(f"{path}: ")) for line in error.problems]
    # A missing secret or certificate only warns, because the file may be meant for another machine.
    warnings = [
        *wiring_warnings(site),
        *plc_warnings(site),
        *broker_access_problems(site),
        *plc_access_problems(site),
    ]
    findings = [
        *Finding.parse("error", plc_errors(site)),
        *size_findings(site),
        *physical_findings(site),
        *weighing_findings(site),
        *ruler_findings(site),
        *hump_findings(site),
        *humping_findings(site),
        *survey_findings(site),
        *Finding.parse("warning", warnings),
    ]
    return site, sorted(findings, key=lambda finding: finding.severity != "error")
