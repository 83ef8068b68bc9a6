"""What a probe reports."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Finding:
    """A fact about a link, or a problem with its likely fix."""

    subject: str
    """The key in the site file that it concerns, such as `plcs.main` or `positions.tippler.ds2`."""
    text: str
    fix: str | None = None
    """What to try. Only a problem has one."""
    data: dict[str, object] = field(default_factory=dict)
    """The figures behind the text, fit for JSON, such as `round_trip_ms`."""

    @property
    def ok(self) -> bool:
        return self.fix is None
