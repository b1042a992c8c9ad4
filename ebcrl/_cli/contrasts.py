"""`--contrast`, which `fit` and `compare` share."""

import argparse
import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import output

if TYPE_CHECKING:
    from .._inputs.files.reading import Data


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number


def term(text: str) -> tuple[str, float]:
    """Read "NAME=WEIGHT". argparse names this function when it raises a `ValueError`."""
    name, weight = text.rsplit("=", 1)
    return name, _finite(weight)


def size(text: str) -> float:
    """Read a number of at least 0."""
    if (number := _finite(text)) < 0:
        raise ValueError(text)
    return number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("contrasts").add_argument
    add(
        "--contrast",
        type=term,
        nargs="+",
        action="append",
        default=[],
        metavar="NAME=WEIGHT",
        help="test a weighted sum of labels or covariates, as in A=1 B=-1, and write "
        "contrasts.csv; NAME@X adds a context, a dose or a level; may be repeated",
    )
    add("--min-effect", type=size, default=0.0, metavar="SIZE", help="that contrasts must exceed")


def _key(name: str, labels: set[str]) -> tuple[str, ...]:
    return (name,) if name in labels else tuple(name.split("@"))


def refuse_unknown_names(
    options: argparse.Namespace, data: "Data", covariates: list[str] | None
) -> None:
    """Refuse a misspelt name before the fit."""
    from .._inputs.labels.combinations import parts_of
    from .._inputs.labels.controls import is_control_word
    from .._inputs.names.matching import as_name, suggestion

    if not options.contrast:
        return
    labels = set(map(as_name, set(data.A)))
    known = {
        *labels,
        *(covariates or []),
        options.context or "",
        *(node for nodes in data.targets.values() for node in nodes),
    }
    known |= {part for label in labels for part in parts_of(label.replace("|", "+"))}
    for name, _ in (term for terms in options.contrast for term in terms):
        for part in parts_of(_key(name, known)[0], known):
            if part not in known and not is_control_word(part):
                hint = suggestion(part, sorted(known - {""}))
                raise ValueError(
                    f"--contrast names {part!r}, which is no label or covariate. {hint}"
                )


def write(options: argparse.Namespace, result: Any, path: Path) -> list[str]:
    """Write any contrasts, and return the file's name if so.

    This comes after the other files, so that a contrast which cannot be estimated costs no fit.
    """
    from .._results.effect_tables import contrast
    from .results import write_table

    if not options.contrast:
        return []
    vocabulary, table = result._predictor.vocabulary, dict[str, list[Any]]()
    for terms in options.contrast:
        weights = {_key(name, set(vocabulary.singles)): weight for name, weight in terms}
        title = " ".join(f"{name}={weight:g}" for name, weight in terms)
        columns = contrast(result, weights, options.min_effect, vocabulary)
        for name, column in ({"contrast": [title] * len(columns["feature"])} | columns).items():
            table.setdefault(name, []).extend(column)
    output.write_all({path: partial(write_table, table=table)})
    return [path.name]
