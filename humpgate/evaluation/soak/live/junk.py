"""Messages that a gateway must not act on."""

import json
from collections.abc import Iterator
from random import Random

from humpgate.config.checks.wiring import units_on
from humpgate.config.site import Site
from humpgate.service.broker.commands import AnnounceCut
from humpgate.service.broker.topics import COMMANDS, site_root

_JUNK = (
    b"",
    b"null",
    b"[]",
    b"{}",
    b'{"id": 7, "wagons": "all"}',
    b'{"boot": 1, "seq": 1, "time_us": 1, "speed_mps": NaN, "valid": true}',
    b'{"boot": 1, "seq": 2, "time_us": 2, "speed_mps": 1e999, "valid": true}',
    b'{"boot": 1, "seq": 3, "sensor": 99, "coil1_us": "x", "coil2_us": -1}',
    b'{"boot": 1, "seq": 4, "sensor": 1, "coil1_us"',
    b"[" * 5000,
)
_HUGE_BYTES = 300_000


def junk(site: Site, rng: Random) -> Iterator[tuple[str, bytes]]:
    """Endless, on every topic that the gateway listens to."""
    topics = [site_root(site.site) + path for path in (*COMMANDS, "cmd/none")]
    topics += [unit.settings.topic or "" for unit in units_on(site, None)]
    while True:
        size = _HUGE_BYTES if rng.random() < 0.005 else rng.randint(1, 200)
        yield rng.choice(topics), rng.choice(_JUNK) if rng.random() < 0.7 else rng.randbytes(size)


def litter(site: Site) -> Iterator[tuple[str, bytes]]:
    """Sound messages, which do harm if they are taken for new: an announcement, a pulse and a speed."""
    first = next(iter(site.positions.values()))
    targets = {name: position.default_target_mps for name, position in site.positions.items()}
    command = AnnounceCut(id="retained", wagons=(first.default_wagon,), targets_mps=targets)
    yield site_root(site.site) + "cmd/cut", command.model_dump_json(exclude_none=True).encode()
    pulse = {"boot": 0, "seq": 1, "sensor": 1, "coil1_us": 1_000_000, "coil2_us": 1_040_000}
    sample = {"boot": 0, "seq": 1, "time_us": 1_000_000, "speed_mps": 5.0, "valid": True}
    for unit in units_on(site, None):
        yield unit.settings.topic or "", json.dumps(pulse if unit.kind == "ds2" else sample).encode()
