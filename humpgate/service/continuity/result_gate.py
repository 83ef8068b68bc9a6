"""Lets each result and each reply out once, although both gateways of a pair work them out. No I/O."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from humpgate.control.decisions import CutResult, Decision, Reply
from humpgate.service import payloads

# Time for the last words of the gateway before us to arrive.
GRACE_S = 0.5
# A gateway that is heard this long after our result has dealt with its own.
_DEALT_WITH_S = 6.0
_SAME_EXIT_S = 1.0
_REMEMBERED_S, _REPLY_REMEMBERED_S = 60.0, 5.0
_MOST = 5000


class _Heard(NamedTuple):
    at: float
    said: payloads.Result | payloads.Reply


class ResultGate:
    def __init__(self, publish: Callable[[float, Decision], None]) -> None:
        self._publish = publish
        self._held: deque[tuple[float, CutResult | Reply]] = deque(maxlen=_MOST)
        self._heard: deque[_Heard] = deque(maxlen=_MOST)

    def offer(self, t: float, ours: CutResult | Reply, unix_offset_s: float) -> None:
        """Hold it until `release`, unless the other gateway has said it already."""
        while self._heard and t - self._heard[0].at > _REMEMBERED_S:
            self._heard.popleft()
        for heard in self._heard:
            if _is_same(t, ours, heard, unix_offset_s):
                self._heard.remove(heard)
                return
        self._held.append((t, ours))

    def hear(self, now: float, said: payloads.Result | payloads.Reply, unix_offset_s: float) -> None:
        """Take in what another gateway has published."""
        for entry in self._held:
            if _is_same(*entry, _Heard(now, said), unix_offset_s):
                self._held.remove(entry)
                return
        self._heard.append(_Heard(now, said))

    def leave_to_other(self, heard_at: float, listening_since: float = -math.inf) -> None:
        """The gateway that has the site's topics was alive at that time."""
        while self._held and self._held[0][0] < heard_at - _DEALT_WITH_S:
            self._held.popleft()
        # What passed while we were away, it has seen, and we may have missed its word.
        for t, ours in list(self._held):
            if isinstance(ours, CutResult) and (ours.entry_mps == 0 or ours.entered_at < listening_since):
                self._held.remove((t, ours))

    def release(self, made_by: float = math.inf) -> None:
        while self._held and self._held[0][0] <= made_by:
            self._publish(*self._held.popleft())


def _is_same(t: float, ours: CutResult | Reply, heard: _Heard, unix_offset_s: float) -> bool:
    said = heard.said
    if isinstance(ours, Reply) or isinstance(said, payloads.Reply):
        both = isinstance(ours, Reply) and isinstance(said, payloads.Reply)
        return both and ours.id == said.id and abs(t - heard.at) < _REPLY_REMEMBERED_S  # type: ignore[union-attr]
    if said.position != ours.position:
        return False
    # The first holds while the two clocks agree, the second while the broker is prompt.
    exits_at = (
        said.exited_at.timestamp() - unix_offset_s,
        heard.at - (said.time - said.exited_at).total_seconds(),
    )
    if said.announced and ours.announced:
        return said.cut == ours.cut or abs(exits_at[0] - ours.exited_at) < _SAME_EXIT_S
    return any(abs(at - ours.exited_at) < _SAME_EXIT_S for at in exits_at)
