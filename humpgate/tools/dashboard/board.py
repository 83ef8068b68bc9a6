"""The latest of everything that pages show. They ask for what has changed, so nothing queues for them."""

import json
from collections.abc import Callable
from typing import Any


class Board:
    def __init__(self) -> None:
        self.revision = 0
        self._entries: dict[str, tuple[int, Any]] = {}
        """Oldest change first."""
        self._encoded: dict[str, str] = {}

    def put(self, key: str, value: Any) -> None:
        """The value is encoded when a page first asks for it, so a flood of changes costs little."""
        self.revision += 1
        self._entries.pop(key, None)
        self._entries[key] = (self.revision, value)
        self._encoded.pop(key, None)

    def changes(self, since: int, wanted: Callable[[str], bool]) -> str:
        """A JSON object of the entries put after that revision."""
        members = []
        for key, (revision, value) in reversed(self._entries.items()):
            if revision <= since:
                break
            if wanted(key):
                if key not in self._encoded:
                    self._encoded[key] = json.dumps({key: value}, separators=(",", ":"))[1:-1]
                members.append(self._encoded[key])
        return "{" + ",".join(members) + "}"
