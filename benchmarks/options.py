"""What the command line tells each part."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, slots=True)
class Options:
    scratch: Path
    quick: bool
    against: Path | None

    def rounds(self, usual: int, least: int = 2) -> int:
        return max(least, usual // 8) if self.quick else usual
