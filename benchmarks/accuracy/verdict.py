"""Compares a case's figures with the record.

A case is recorded under several values of `random_state`. Their spread is the noise of a figure:
what a change can do to it by drawing other random numbers alone.
"""

import json
from pathlib import Path

import numpy as np

from .case import KINDS

RECORD = Path(__file__).with_name("record.jsonl")
RANDOM_STATES = (0, 1, 2)


def read_record():
    """Return each case's line: its `seeds`, `figures`, their `noise`, and the `rivals`."""
    lines = map(json.loads, RECORD.read_text("utf-8").splitlines())
    return {line["case"]: line for line in lines}


def write_record(lines):
    RECORD.write_text("".join(f"{json.dumps(line)}\n" for line in lines), "utf-8")


def _losses(figure, values):
    """Return the loss of the mean over the seeds, and that of the worst seed."""
    loss = KINDS[figure].loss
    return np.array([loss(np.mean(values)), np.max([loss(value) for value in values])])


def worst(figure, values):
    """Return the value on the worst seed."""
    return max(values, key=lambda value: (KINDS[figure].loss(value), value))


def recorded_line(case, seeds, runs, rivals):
    """Return a case's line of the record, from its figures under each of `RANDOM_STATES`."""
    noise = {
        figure: np.ptp([_losses(figure, run[figure]) for run in runs], axis=0).round(5).tolist()
        for figure in runs[0]
    }
    return {"case": case, "seeds": seeds, "figures": runs[0], "noise": noise, "rivals": rivals}


def losses(line, figures):
    """Return a sentence for each figure that is behind its record by more than price and noise."""
    sentences = []
    for figure, recorded in line["figures"].items():
        kind, values = KINDS[figure], figures.get(figure, [np.nan])
        allowed = kind.price * np.array([1, 2]) + line["noise"][figure] + 1e-4
        # Written so that a NaN fails.
        mean_holds, worst_holds = _losses(figure, values) - _losses(figure, recorded) <= allowed
        if not mean_holds:
            before, after = np.mean(recorded), np.mean(values)
            sentences.append(f"{figure} from {before:{kind.form}} to {after:{kind.form}}")
        elif not worst_holds:
            before, after = worst(figure, recorded), worst(figure, values)
            sentences.append(
                f"{figure} of the worst seed from {before:{kind.form}} to {after:{kind.form}}"
            )
    return sentences


def missed_goals(goals, figures):
    """Return a sentence for each goal that the mean of its figure misses."""
    sentences = []
    for figure, goal in goals.items():
        kind, mean = KINDS[figure], np.mean(figures[figure])
        if not kind.loss(mean) <= kind.loss(goal):
            sentences.append(f"{figure} is {mean:{kind.form}}, and the goal is {goal:g}")
    return sentences
