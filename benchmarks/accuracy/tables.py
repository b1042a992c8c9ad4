"""Writes the recorded figures into the docs, between `<!-- table: NAME -->` and `<!-- end -->`."""

import re
from pathlib import Path

import numpy as np

from . import verdict
from .case import KINDS, SCORE
from .cases import CASES

_ROOT = Path(__file__).parents[2]
PAGES = [_ROOT / "README.md", _ROOT / "docs/accuracy.md"]
_BLOCK = re.compile(r"(?<=<!-- table: )(.+?) -->\n.*?(?=<!-- end -->)", re.DOTALL)


def markdown(rows):
    """Return a table of these dicts. A row may lack a column."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    header = [column[:1].upper() + column[1:] for column in columns]
    lines = [header, ["---"] * len(columns), *([row.get(c, "") for c in columns] for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _cell(line, figure):
    """Return the mean, and the worst seed if it reads otherwise. A missed goal is in bold."""
    values, form = line["figures"][figure], KINDS[figure].form
    mean, worst = f"{np.mean(values):{form}}", f"{verdict.worst(figure, values):{form}}"
    goals = {name: goal for name, goal in CASES[line["case"]].goals.items() if name == figure}
    shown = f"**{mean}**" if verdict.missed_goals(goals, line["figures"]) else mean
    return shown if worst == mean else f"{shown} ({worst})"


def _rival_cell(rival, values):
    """A rival's name may end in that of a figure, after a colon, whose form it then has."""
    return f"{np.mean(values):{KINDS.get(rival.rpartition(': ')[2], SCORE).form}}"


def _row(line):
    ours = {figure: _cell(line, figure) for figure in line["figures"]}
    rivals = {f"*{name}*": _rival_cell(name, values) for name, values in line["rivals"].items()}
    return {"": line["case"].partition(": ")[2], "seeds": str(len(line["seeds"]))} | ours | rivals


def figure_tables():
    """Return a table for each group of cases, and one of the known failures."""
    groups, failures = {}, []
    for name, line in verdict.read_record().items():
        groups.setdefault(name.partition(": ")[0], []).append(_row(line))
        if misses := verdict.missed_goals(CASES[name].goals, line["figures"]):
            failures.append({"case": name, "what falls short": "; ".join(misses)})
    return {name: markdown(rows) for name, rows in (groups | {"known failures": failures}).items()}


def with_tables(text, tables):
    """Return the text of a page with these tables in their places."""
    return _BLOCK.sub(
        lambda block: f"{block[1]} -->\n{tables[block[1]]}" if block[1] in tables else block[0],
        text,
    )


def write(tables):
    for page in PAGES:
        page.write_text(with_tables(page.read_text("utf-8"), tables), "utf-8")


def write_figures():
    write(figure_tables())
