"""The node's `bdSeq`, which must go on counting from one process to the next."""

from pathlib import Path
from typing import Literal

import structlog
from pydantic import BaseModel, Field

WRAP = 256

log = structlog.get_logger()


class _Saved(BaseModel):
    version: Literal[1] = 1
    last: int = Field(ge=0, lt=WRAP)


class SessionNumber:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.value = 0
        try:
            self.value = (_Saved.model_validate_json(path.read_bytes()).last + 1) % WRAP
        except FileNotFoundError:
            pass
        except (OSError, ValueError):
            log.warning("the last bdSeq cannot be read, so it starts at 0", file=str(path))

    def advance(self) -> None:
        self.value = (self.value + 1) % WRAP

    def save(self) -> None:
        """A session has begun with this number. A disk that fails is no reason to stop reporting."""
        draft = self._path.with_name(f"{self._path.name}.new")
        try:
            draft.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(_Saved(last=self.value).model_dump_json(), "utf-8")
            draft.replace(self._path)
        except OSError as error:
            log.warning(
                "bdSeq cannot be kept for the next start", file=str(self._path), reason=error.strerror
            )
