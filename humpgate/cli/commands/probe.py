"""`humpgate probe`."""

from humpgate.cli.options import AsJson, SiteFile


def probe(site_file: SiteFile, as_json: AsJson = False) -> None:
    """Try every link to the real equipment, read-only. Exits 1 when there is a problem."""
    import asyncio
    import json
    import logging
    from dataclasses import asdict

    from humpgate.config.errors import JobError
    from humpgate.config.loader import load_site
    from humpgate.drivers.findings import report_lines
    from humpgate.drivers.probe import probe_site
    from humpgate.service.logs import configure_logs

    configure_logs(logging.ERROR)
    findings = asyncio.run(probe_site(load_site(site_file)))
    problems = sum(not finding.ok for finding in findings)
    if as_json:
        for finding in findings:
            print(json.dumps({"kind": "finding", "ok": finding.ok, **asdict(finding)}))
        print(json.dumps({"kind": "verdict", "ok": not problems, "problems": problems}))
    else:
        print("\n".join(report_lines(findings)), flush=True)
    if problems:
        raise JobError(f"{site_file}: {problems} problem{'s' * (problems > 1)} found")
    if not as_json:
        print(f"{site_file}: every link works")
