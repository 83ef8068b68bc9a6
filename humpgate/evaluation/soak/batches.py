"""Splits a virtual soak into shifts, each with a seed of its own, and runs them on every core."""

import math
import secrets
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle
from pathlib import Path
from random import Random

from humpgate.config.loader import parse_site
from humpgate.control.core import build_core
from humpgate.control.decisions import Decision
from humpgate.control.events import Event
from humpgate.evaluation.soak.isolation import JOURNAL
from humpgate.evaluation.soak.shift import Account, Plan
from humpgate.evaluation.soak.story import Story
from humpgate.evaluation.soak.virtual import VirtualBench, run_shift
from humpgate.evaluation.studies.parallel import run_jobs
from humpgate.service.journal.codec import Item
from humpgate.service.journal.file import Header, JournalFile
from humpgate.service.journal.site_copy import SiteCopy

SHIFT_CUTS = 250
SHIFT_S = 2000.0
RESTARTS_UNTIL_S = 1000.0
_RECORDS_PER_COMMIT = 5000


@dataclass(frozen=True, slots=True)
class _Job:
    site_text: str
    plan: Plan
    first: bool
    directory: Path | None = None
    explain: str | None = None


def soak_virtually(
    site_texts: Mapping[str, str], plan: Plan, directory: Path | None, explain: str | None = None
) -> list[Account]:
    """The shifts take turns with the site files, which go by the controller that they give every position."""
    plans = split(replace(plan, restarts_until_s=RESTARTS_UNTIL_S))
    jobs = [
        _Job(site_texts[controller], replace(each, controller=controller), not index)
        for (index, each), controller in zip(enumerate(plans), cycle(site_texts))
    ]
    jobs[0] = replace(jobs[0], directory=directory, explain=explain)
    return run_jobs(_work, jobs, "Soaking")


def split(plan: Plan) -> list[Plan]:
    """Faults at set times keep the soak in one piece. The first shift has the soak's own seed."""
    if plan.scenario.faults:
        return [plan]
    by_cuts = plan.cuts < math.inf
    total, size = (plan.cuts, SHIFT_CUTS) if by_cuts else (plan.seconds, SHIFT_S)
    seeds, plans = Random(f"{plan.seed}/shifts"), list[Plan]()
    for index in range(math.ceil(total / size)):
        share, seed = min(size, total - index * size), seeds.randrange(10**9) if index else plan.seed
        plans.append(
            replace(plan, seed=seed, cuts=share) if by_cuts else replace(plan, seed=seed, seconds=share)
        )
    return plans


def _work(job: _Job) -> Account:
    bench = VirtualBench(
        parse_site(job.site_text, Path("site.toml")), job.plan.seed, build_core, job.plan.conditions
    )
    watch = None if job.explain is None else partial(Story, bench, job.explain)
    started_unix_s = time.time()
    if job.directory is None:
        account = run_shift(bench, job.plan, watch)
    else:
        journal = _Journal(
            bench, job.directory / JOURNAL, SiteCopy.take(job.site_text, Path("site.toml")), started_unix_s
        )
        try:
            account = run_shift(bench, job.plan, watch)
        finally:
            journal.close()
    account.started_unix_s = started_unix_s
    return account if job.first else replace(account, faults=[], passages=[])


class _Journal:
    """What a real gateway would have kept: one run for each of its lives."""

    def __init__(self, bench: VirtualBench, directory: Path, copy: SiteCopy, started_unix_s: float) -> None:
        self._bench, self._directory, self._copy, self._started_unix_s = (
            bench,
            directory,
            copy,
            started_unix_s,
        )
        self._records: list[tuple[float, Item]] = []
        directory.mkdir()
        self._file = self._open()
        bench.on_start = self._restart
        bench.yard.observers.insert(0, self._record)

    def close(self) -> None:
        self._commit()
        self._file.close()

    def _open(self) -> JournalFile:
        now, site = self._bench.plant.now, self._bench.site.site
        header = Header(
            run=secrets.token_hex(4), site=site, shadow=False, t=now, unix_s=self._started_unix_s + now
        )
        return JournalFile(self._directory, header, self._copy)

    def _restart(self) -> None:
        self.close()
        self._file = self._open()

    def _record(self, event: Event, decisions: list[Decision]) -> None:
        if self._bench.gateway_runs:
            self._records.append((event.t, event))
            self._records += ((event.t, decision) for decision in decisions)
        if len(self._records) >= _RECORDS_PER_COMMIT:
            self._commit()

    def _commit(self) -> None:
        self._file.append(self._records)
        self._records.clear()
