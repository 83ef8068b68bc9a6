"""`humpgate resume`."""

from humpgate.cli.options import AsJson, By, SiteFile, Yes, confirm


def resume(
    site: SiteFile,
    yes: Yes = False,
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """End the operator's hold, so that humping may go on."""
    from humpgate.tools.operating.terminal import give

    confirm("Cuts may come at once. Resume?", yes=yes)
    give(site, "cmd/resume", "the hold has ended", by=by, as_json=as_json)
