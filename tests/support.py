"""Helpers that tests of every layer share."""

import asyncio
import time
import tomllib

from humpgate.config.loader import TEMPLATES, build_site

ORE_YARD = TEMPLATES / "ore-yard" / "site.toml"


def ore_yard_document(changes=None):
    """The bundled ore yard, with keys such as "positions.master.ds2" replaced, or removed by None."""
    document = tomllib.loads(ORE_YARD.read_text(encoding="utf-8"))
    for dotted, value in (changes or {}).items():
        *tables, key = dotted.split(".")
        table = document
        for name in tables:
            table = table.setdefault(name, {})
        if value is None:
            table.pop(key, None)
        else:
            table[key] = value
    return document


def ore_yard(changes=None):
    return build_site(ore_yard_document(changes), ORE_YARD)


async def eventually(condition, timeout_s=30):
    """Wait until the condition gives something true, and return that."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        await asyncio.sleep(0.01)
    return value
