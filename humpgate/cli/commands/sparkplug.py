"""`humpgate sparkplug`."""

from humpgate.cli.options import SiteFile


def sparkplug(site: SiteFile) -> None:
    """Republish a running site as a Sparkplug B edge node, for a SCADA system."""
    from humpgate.config.loader import load_site
    from humpgate.service.logs import configure_logs
    from humpgate.tools.sparkplug.node import run_edge_node

    configure_logs()
    run_edge_node(load_site(site))
