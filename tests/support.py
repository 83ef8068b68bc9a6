"""Helpers that tests of every layer share."""

import asyncio
import subprocess
import sys
import time
import tomllib

from humpgate.config.loader import TEMPLATES, build_site

ORE_YARD = TEMPLATES / "ore-yard" / "site.toml"


def ore_yard_document(changes=None):
    return changed_document(ORE_YARD, changes)


def changed_document(path, changes):
    """A site file, with keys such as "positions.master.ds2" replaced, or removed by None."""
    document = tomllib.loads(path.read_text(encoding="utf-8"))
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


def humpgate(*arguments):
    command = [sys.executable, "-m", "humpgate", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False, timeout=300)


async def eventually(condition, timeout_s=30):
    """Wait until the condition gives something true, and return that."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        await asyncio.sleep(0.01)
    return value
