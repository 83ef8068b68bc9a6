"""The gateway's journal and monitoring."""

from pathlib import Path

from pydantic import Field

from humpgate.config.base import Section, SitePath


class Journal(Section):
    directory: SitePath = Field(default=Path("journal"), validate_default=True)


class Monitoring(Section):
    pass
