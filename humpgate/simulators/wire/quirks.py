"""The ways in which the software equipment can depart from the standards, as real equipment does.

`humpgate simulate --quirk NAME[=VALUE]` chooses them. Each server looks its own up in `Rig.quirks` as it
works; the broker does so when it starts.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from humpgate.config.errors import InputError

MAX_VALUE = 60_000

Quirks = dict[str, float]
"""Those in force, by name, each with its value."""


class Quirk(NamedTuple):
    text: str
    usual: float | None = None
    """Its value when none is given. None for a quirk that takes no value."""
    live: bool = True
    """A soak can play it."""


QUIRKS = {
    "plc-slow": Quirk("the PLC serves one request at a time, in VALUE ms each", 40),
    "plc-publishing": Quirk("a new subscription tells of changes only every VALUE ms", 200),
    "plc-no-subscription": Quirk("a new subscription is refused"),
    "plc-handshake": Quirk("opening a secure channel, or renewing any, holds up all else for VALUE ms", 6000),
    "plc-lifetime": Quirk("a channel is granted for VALUE s at a time", 60),
    "plc-message": Quirk("a new connection is closed at a request of over VALUE bytes", 8192),
    "plc-batch": Quirk("a request for more than VALUE nodes is refused", 4),
    "plc-no-echo": Quirk("the program has no echo of the heartbeat", live=False),
    "plc-stop": Quirk("after every VALUE s in RUN, the CPU is in STOP for 5 s", 60, live=False),
    "modbus-echo": Quirk("each request comes back before its reply"),
    "modbus-noise": Quirk("stray bytes come before and after each reply"),
    "modbus-sloppy": Quirk("a Modbus TCP reply has a wrong length and unit id"),
    "modbus-gap": Quirk("a request within VALUE ms of the last reply is missed", 20),
    "modbus-settle": Quirk("a request within VALUE ms of connecting is missed", 300),
    "modbus-hang-up": Quirk("the connection is closed after each reply"),
    "modbus-cap": Quirk("a read of more than VALUE registers is refused", 32),
    "modbus-holes": Quirk("a read that covers an unused register is refused"),
    "mqtt-text": Quirk("sensors publish numbers and flags as strings"),
    "broker-no-retain": Quirk("the broker hangs up on a retained message or will"),
    "broker-no-qos": Quirk("the broker hangs up on a message or will above QoS 0"),
}


def parse_quirks(words: Iterable[str]) -> Quirks:
    """From words such as `modbus-echo` or `modbus-gap=30`."""
    quirks: Quirks = {}
    for word in words:
        name, has_value, text = word.partition("=")
        if (quirk := QUIRKS.get(name)) is None:
            raise InputError(f"--quirk: there is no quirk {name[:40]!r}; use one of these:", *_listing())
        if has_value and quirk.usual is None:
            raise InputError(f"--quirk: {name} takes no value; write its name alone")
        try:
            quirks[name] = float(text) if has_value else quirk.usual or 1
        except ValueError:
            quirks[name] = math.nan
        if not 0 < quirks[name] <= MAX_VALUE:
            raise InputError(
                f"--quirk: {name} needs a number above 0, up to {MAX_VALUE}; try {name}={quirk.usual:g}"
            )
    return quirks


def _listing() -> list[str]:
    return [f"{name}{f'={q.usual:g}' if q.usual else ''}: {q.text}" for name, q in QUIRKS.items()]
