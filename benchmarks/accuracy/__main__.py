"""`python -m benchmarks.accuracy [check | record | rules | show | tables]`: the accuracy guard.

check   fails if a figure is behind its record by more than its price and its noise
record  measures anew, and rewrites the record and the tables in the docs
rules   switches each rule off in turn, and fails if the check would not notice
show    prints the figures on any seeds, with no verdict
tables  prints the recorded tables, also those that the docs leave out
"""

import argparse
import os
import sys
from itertools import islice

import numpy as np

from . import panel, rules, tables, verdict
from .cases import CASES
from .panel import Job


def check(names):
    """Return the number of cases that fail. In CI, one that cannot run for lack of data does."""
    record, n_failed, n_skipped, n_known = verdict.read_record(), 0, 0, 0
    jobs = [Job(name, tuple(CASES[name].seeds)) for name in names]
    for job, outcome in zip(jobs, panel.run(jobs), strict=True):
        line = record.get(job.case)
        if outcome.is_missing and not os.environ.get("CI"):
            print(f"skipped  {job.case}: {outcome.error}", flush=True)
            n_skipped += 1
            continue
        if outcome.error:
            faults = [outcome.error]
        elif line is None or line["seeds"] != list(job.seeds):
            faults = ["it has no record on these seeds"]
        else:
            faults = verdict.losses(line, outcome.figures)
        if faults:
            print(f"FAILED   {job.case}: {'; '.join(faults)}", flush=True)
            n_failed += 1
        elif misses := verdict.missed_goals(CASES[job.case].goals, outcome.figures):
            print(f"known    {job.case}: {'; '.join(misses)}", flush=True)
            n_known += 1
    print(f"{len(jobs)} cases: {n_failed} failed, {n_known} known failures, {n_skipped} skipped")
    return n_failed


def _jobs_to_record(name):
    seeds = tuple(CASES[name].seeds)
    of_rivals = [Job(name, seeds, of_rivals=True)] if CASES[name].rivals else []
    return [Job(name, seeds, state) for state in verdict.RANDOM_STATES] + of_rivals


def record(names):
    """Rewrite the record of these cases, and print each loss that this accepts."""
    lines, n_failed, n_states = verdict.read_record(), 0, len(verdict.RANDOM_STATES)
    by_case = {name: _jobs_to_record(name) for name in names}
    outcomes = panel.run([job for jobs in by_case.values() for job in jobs])
    for name, jobs in by_case.items():
        of_case = list(islice(outcomes, len(jobs)))
        if error := next((outcome.error for outcome in of_case if outcome.error), ""):
            print(f"FAILED   {name}: {error}", flush=True)
            n_failed += 1
            continue
        runs, seeds = [outcome.figures for outcome in of_case], list(CASES[name].seeds)
        is_comparable = name in lines and lines[name]["seeds"] == seeds
        if is_comparable and (losses := verdict.losses(lines[name], runs[0])):
            print(f"accepted {name}: {'; '.join(losses)}", flush=True)
        rivals = runs[n_states] if CASES[name].rivals else {}
        lines[name] = verdict.recorded_line(name, seeds, runs[:n_states], rivals)
    verdict.write_record(lines[name] for name in CASES if name in lines)
    tables.write_figures()
    return n_failed


def show(names, seeds):
    """Print the mean and the worst seed of each figure."""
    jobs, n_failed = [Job(name, tuple(seeds or CASES[name].seeds)) for name in names], 0
    for job, outcome in zip(jobs, panel.run(jobs), strict=True):
        shown = ", ".join(
            f"{figure} {np.mean(values):.4g} ({verdict.worst(figure, values):.4g})"
            for figure, values in outcome.figures.items()
        )
        print(f"{job.case} [{outcome.seconds:.1f} s]: {outcome.error or shown}", flush=True)
        n_failed += bool(outcome.error)
    return n_failed


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "command",
        nargs="?",
        default="check",
        choices=["check", "record", "rules", "show", "tables"],
    )
    parser.add_argument("--only", nargs="+", default=[""], metavar="TEXT", help="in their names")
    parser.add_argument("--seeds", nargs=2, type=int, metavar=("FIRST", "LAST"), help="for show")
    options = parser.parse_args()
    if options.command == "tables":
        print(*(f"## {name}\n\n{text}" for name, text in tables.figure_tables().items()), sep="\n")
        return 0
    known = rules.RULES if options.command == "rules" else CASES
    names = [name for name in known if any(text in name for text in options.only)]
    if not names:
        parser.error(f"no name holds any of {options.only}")
    if options.command == "show":
        return show(names, options.seeds and range(options.seeds[0], options.seeds[1] + 1))
    if options.seeds:
        parser.error("--seeds is for show: the record has seeds of its own")
    return {"check": check, "record": record, "rules": rules.check}[options.command](names)


if __name__ == "__main__":
    sys.exit(bool(main()))
