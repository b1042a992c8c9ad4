"""Runs cases on all the cores."""

import time
import warnings
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from multiprocessing import get_context
from unittest import mock

from threadpoolctl import threadpool_limits

import ebcrl

from ..real_data import MissingError
from .cases import CASES


@dataclass(frozen=True)
class Job:
    """One case on some seeds, under one state of the library."""

    case: str
    seeds: tuple[int, ...]
    random_state: int = 0
    of_rivals: bool = False
    patches: dict = field(default_factory=dict)  # from a name within ebcrl to what replaces it


@dataclass(frozen=True)
class Outcome:
    figures: dict  # from each name to its value on each seed
    seconds: float
    error: str = ""  # why the case gave no figures
    is_missing: bool = False  # the error is only that a data set or a reference is absent


def _figures(job):
    case = CASES[job.case]
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        stack.enter_context(threadpool_limits(1))  # the other cores have jobs of their own
        settings = {"n_threads": 1} | (
            {"random_state": job.random_state} if job.random_state else {}
        )
        for name in ("fit", "compare"):
            with_settings = partial(getattr(ebcrl, name), **settings)
            stack.enter_context(mock.patch.object(ebcrl, name, with_settings))
        for name, replacement in job.patches.items():
            stack.enter_context(mock.patch(f"ebcrl.{name}", replacement))
        lines = [(case.rivals if job.of_rivals else case.measure)(seed) for seed in job.seeds]
    return {name: [float(f"{line[name]:.5g}") for line in lines] for name in lines[0]}


def outcome_of(job):
    """Run one job in this process."""
    start = time.perf_counter()
    try:
        return Outcome(_figures(job), time.perf_counter() - start)
    except Exception as error:  # the other cases still have something to say
        message, is_missing = f"{type(error).__name__}: {error}", isinstance(error, MissingError)
        return Outcome({}, time.perf_counter() - start, message, is_missing)


def run(jobs):
    """Yield the outcome of each job, in order."""
    with get_context("spawn").Pool() as pool:
        yield from pool.imap(outcome_of, jobs)
