"""`humpgate resume`."""

from humpgate.cli.options import AsJson, By, SiteFile, Yes, confirm


def resume(
    site: SiteFile,
    yes: Yes = False,
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """End the operator's hold, so that the train may move again."""
    from humpgate.tools.operating.terminal import give

    confirm("The train may start at once. Resume?", yes=yes)
    give(site, "cmd/resume", "the hold has ended", by=by, as_json=as_json)
