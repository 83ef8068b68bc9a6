"""The image's health check: python healthcheck.py SITE. Exits 1, with the reason, when unhealthy."""

import sys
import time
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from humpgate.config.errors import InputError
from humpgate.config.loader import load_site

TIMEOUT_S = 5
LONGEST_SILENCE_S = 30
LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def complaint(site_file: Path) -> str | None:
    """Ask /health. A gateway that serves none can only show that it is alive, by writing its journal."""
    site = load_site(site_file)
    if site.monitoring.port is None:
        written = max((path.stat().st_mtime for path in site.journal.directory.iterdir()), default=0)
        return None if time.time() - written < LONGEST_SILENCE_S else "the journal is not being written"
    host = LOOPBACK_FOR.get(site.monitoring.host, site.monitoring.host)
    connection = HTTPConnection(host, site.monitoring.port, timeout=TIMEOUT_S)
    connection.request("GET", "/health")
    response = connection.getresponse()
    return None if response.status == 200 else response.read().decode()


if __name__ == "__main__":
    try:
        sys.exit(complaint(Path(sys.argv[1])))
    except (InputError, OSError, HTTPException) as error:
        sys.exit(str(error))
