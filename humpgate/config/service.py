"""The gateway's journal, and those who watch and work it."""

from pathlib import Path

from pydantic import Field

from humpgate.config.base import Name, Section, SitePath
from humpgate.config.equipment.secrets import Secret


class Journal(Section):
    directory: SitePath = Field(default=Path("journal"), validate_default=True)
    """Where the journal and what the gateway has learned are kept."""
    max_mb: float = Field(default=2000, ge=1, le=10_000_000)
    """The oldest files are deleted to stay under this size. Shadow runs are counted apart."""


class Monitoring(Section):
    port: int | None = Field(default=None, ge=1, le=65535)
    """Serve `/metrics` and `/health` over HTTP on this port. Without it, nothing listens."""
    host: str = Field(default="127.0.0.1", min_length=1)
    """The address to listen on."""


class Operator(Section):
    password: Secret
    """Where the password for the dashboard is."""


class Sparkplug(Section):
    group: Name = "humpgate"
    """The Sparkplug group id."""
    node: Name | None = None
    """The edge node id. By default the site's name."""
    primary_host: str | None = Field(default=None, max_length=128, pattern=r"^[^/+#\p{C}]+$")
    """The id of the SCADA host. With one, the node is born only while that host is online."""
