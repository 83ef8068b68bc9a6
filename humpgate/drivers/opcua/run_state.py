"""Whether the PLC's program runs. In STOP its server goes on answering, with frozen values. No I/O."""

import math

from asyncua import ua

# Longer than the slowest scan and a server's cache together, and well inside the 2 s that an alarm may take.
STILL_S = 0.8
# Counted as well as timed, so that one stall of the link is not taken for a stop.
_STILL_LOOKS = 3
_STATES = {state.value: state.name for state in ua.ServerState}


def server_not_running(state: float | None) -> str:
    """Nothing for a server that runs, or that does not tell."""
    return f"its server's state is {_STATES.get(state, state)}" if state else ""


def is_copy(echo: float, beat: float) -> bool:
    """The two nodes may differ in width and sign."""
    return (echo - beat) % 2**16 == 0


class RunState:
    def __init__(self) -> None:
        self._echo: float | None = None
        self._behind_since, self._looks = math.inf, 0
        self._still = False

    def judge(self, state: float | None, echo: float | None, beat: float, now: float) -> str:
        """Why the program counts as stopped, or nothing. `beat` is the newest heartbeat that we know of."""
        if echo is None or echo != self._echo:
            self._echo, self._behind_since, self._looks, self._still = echo, math.inf, 0, False
        if echo is not None and not is_copy(echo, beat):
            self._behind_since, self._looks = min(self._behind_since, now), self._looks + 1
            self._still |= self._looks >= _STILL_LOOKS and now - self._behind_since >= STILL_S
        return server_not_running(state) or ("the echo of the heartbeat stands still" if self._still else "")
