"""What each position has learned, read from a journal and put into an engineer's words."""

import json
from collections.abc import Iterator, Mapping, Sequence

from humpgate.control.decisions import Learned
from humpgate.control.events import LearningRestored
from humpgate.control.learning.account import describe
from humpgate.service.journal.reader import Run

Accounts = Mapping[str, Sequence[str]]
"""Sentences by position."""


def newest_accounts(runs: Sequence[Run], positions: Sequence[str]) -> Accounts:
    """From each position's latest state that fits the newest run's site file."""
    site = runs[-1].site()
    accounts: dict[str, list[str]] = {name: [] for name in positions or site.positions}
    for run in reversed(runs):
        states = {
            item.position: item.state
            for entry in run.entries(Learned, LearningRestored)
            if isinstance(item := entry.item, Learned | LearningRestored)
        }
        for name in accounts.keys() & states.keys():
            accounts[name] = accounts[name] or describe(site, name, states[name])
        if all(accounts.values()):
            break
    return {name: sentences for name, sentences in accounts.items() if sentences}


def json_lines(accounts: Accounts) -> Iterator[str]:
    for name, sentences in accounts.items():
        yield from (json.dumps({"kind": "learned", "position": name, "finding": each}) for each in sentences)


def toml_lines(accounts: Accounts) -> Iterator[str]:
    for name, sentences in accounts.items():
        yield f"\n# Learned at {name}, and already allowed for. ± is two deviations."
        yield from (f"#   {each}" for each in sentences)
