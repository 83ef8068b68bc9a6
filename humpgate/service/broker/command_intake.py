"""Takes in commands. A sound one becomes an event; any other is refused here, at little cost."""

import time
from collections import Counter
from collections.abc import Callable

from pydantic import ValidationError
from pydantic_core import from_json

from humpgate.config.site import Site
from humpgate.control.events import Commanded
from humpgate.drivers.mqtt.link import Message
from humpgate.service.broker.commands import MAX_ID_LENGTH, HumpCommand
from humpgate.service.broker.topics import COMMANDS, site_root

BURST = 1000
RATE_PER_S = 100
_SHOWN_ERRORS = 5
_ID_WITHIN_BYTES = 64 * 1024
_LIKELY_SLIPS = {
    ("less_than_equal", "targets_mps"): "give it in m/s, not km/h",
    ("less_than_equal", "mass_t"): "give it in tonnes, not kg or pounds",
    ("greater_than_equal", "mass_t"): "give the gross mass, not the load alone",
}


class _Allowance:
    """A token bucket."""

    def __init__(self) -> None:
        self._left, self._at = float(BURST), 0.0

    def take(self, now: float) -> bool:
        self._left, self._at = min(BURST, self._left + (now - self._at) * RATE_PER_S), now
        if self._left < 1:
            return False
        self._left -= 1
        return True


class CommandIntake:
    def __init__(
        self, site: Site, emit: Callable[[Commanded], None], refuse: Callable[[str | None, str], None]
    ) -> None:
        self.counters: Counter[str] = Counter(taken=0, refused=0, unanswered=0)
        self._root, self._emit, self._refuse = site_root(site.site), emit, refuse
        self.use(site)
        self._has_hump = site.hump is not None
        # Kept apart, so that junk cannot crowd out sound commands.
        self._taking, self._refusing = _Allowance(), _Allowance()

    def use(self, site: Site) -> None:
        self._context = {"document": {"wagon_types": site.wagon_types, "positions": site.positions}}

    def receive(self, message: Message) -> None:
        now = time.monotonic()
        name = message.topic.removeprefix(self._root)
        problem: str | ValidationError
        if message.retained:
            problem = "a retained command would run again at every restart; publish it without retain"
        elif name not in COMMANDS:
            problem = f"there is no such command; use one of: {', '.join(COMMANDS)}"
        elif too_large := size_problem(name, len(message.payload)):
            problem = too_large
        elif issubclass(COMMANDS[name], HumpCommand) and not self._has_hump:
            problem = "this site has no [hump] section"
        else:
            try:
                command = COMMANDS[name].model_validate_json(
                    _json(message), strict=True, context=self._context
                )
            except ValidationError as error:
                problem = error
            else:
                if self._taking.take(now):
                    self.counters["taken"] += 1
                    self._emit(command.event(time.monotonic()))
                    return
                problem = f"too many commands; send at most {RATE_PER_S} a second"
        if self._refusing.take(now):
            self.counters["refused"] += 1
            self._refuse(_id_of(message), problem if isinstance(problem, str) else explain_refusal(problem))
        else:
            self.counters["unanswered"] += 1


def size_problem(path: str, size_bytes: int) -> str | None:
    most_kib = COMMANDS[path].most_kib
    return f"this command may be at most {most_kib} KiB" if size_bytes > 1024 * most_kib else None


def _json(message: Message) -> bytes:
    """Some Windows tools put a byte-order mark first."""
    return message.payload.removeprefix(b"\xef\xbb\xbf")


def _id_of(message: Message) -> str | None:
    """Also finds it in a payload that is cut short."""
    try:
        found = from_json(_json(message)[:_ID_WITHIN_BYTES], allow_partial=True)["id"]
    except (ValueError, TypeError, KeyError):
        return None
    return str(found) if isinstance(found, str | int) and len(str(found)) <= MAX_ID_LENGTH else None


def explain_refusal(error: ValidationError) -> str:
    problems = error.errors(include_url=False, include_input=False, include_context=False)
    # A list whose items are all wrong is also called too short, which misleads.
    inner = {problem["loc"][:1] for problem in problems if len(problem["loc"]) > 1}
    lines = []
    for problem in [problem for problem in problems if problem["loc"] not in inner][:_SHOWN_ERRORS]:
        where = ".".join(str(level)[:64] for level in problem["loc"] if level != "[key]")
        what = problem["msg"].removeprefix("Value error, ")[:300]
        for (kind, key), fix in _LIKELY_SLIPS.items():
            if kind == problem["type"] and key in problem["loc"]:
                what += f"; {fix}"
        lines.append(f"{where}: {what}" if where else what)
    return "; ".join(lines)
