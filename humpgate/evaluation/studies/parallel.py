"""Runs a study's jobs on every core, with a progress bar on a terminal."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from rich.console import Console
from rich.progress import track

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def run_jobs(work: Callable[[Job], Outcome], jobs: Sequence[Job], title: str) -> list[Outcome]:
    """Outcomes come in the order of the jobs, so the number of cores changes no figure."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    console = Console(stderr=True)

    def gather(outcomes: Iterable[Outcome]) -> list[Outcome]:
        quiet = not console.is_terminal
        return list(track(outcomes, title, len(jobs), console=console, transient=True, disable=quiet))

    if min(cores, len(jobs)) <= 1:
        return gather(map(work, jobs))
    context = multiprocessing.get_context("spawn")
    with context.Pool(min(cores, len(jobs)), _leave_interrupts_to_the_parent) as pool:
        return gather(pool.imap(work, jobs))
