"""`ebcrl suggest`"""

import argparse
from pathlib import Path
from typing import Any

from . import output


def register(commands: Any) -> None:
    about = "List the experiments that come nearest to a goal, or that would teach the most."
    example = "example: ebcrl suggest fit/result.npz --goal MYC=-1 CDKN1A=2"
    parser = commands.add_parser("suggest", help=about, description=about, epilog=example)
    add = parser.add_argument
    add("result", type=Path, metavar="RESULT", help="a result.npz or a comparison.npz")
    add(
        "--goal",
        nargs="+",
        type=_wanted_change,
        metavar="FEATURE=CHANGE",
        help="wanted changes, on the scale of predict",
    )
    add("--candidates", nargs="+", metavar="LABEL", help="the experiments that can be run")
    add("-n", type=int, default=10, help="the most suggestions (default: 10)")
    add("--out", type=Path, metavar="FILE", help="a CSV file to write them to")
    add("--force", action="store_true", help="overwrite that file")
    parser.set_defaults(run=run)


def _wanted_change(text: str) -> tuple[str, float]:
    feature, _, change = text.rpartition("=")
    try:
        return feature, float(change if feature else "")
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form MYC=-1.5") from None


def run(options: argparse.Namespace) -> None:
    import pandas

    from .._api.loading import load
    from .writing import write_rows

    if options.out is not None:
        output.check_writable([options.out], options.force, [options.result])
    goal = None
    if options.goal is not None:
        features, changes = zip(*options.goal, strict=True)
        goal = pandas.Series(changes, features)
    table = load(options.result).suggest(goal, options.candidates, options.n)
    if options.out is not None:
        rows = table.to_numpy().tolist()
        output.write_all({options.out: lambda path: write_rows(path, list(table), rows)})
    for row in table.to_dict("records"):
        dose = f" at a dose of {row['dose']:g}" if row.get("dose", 0) > 0 else ""
        print(f"{row['label']}{dose} ({row['score']:.3g}): {row['reason']}")
    if table.empty:
        print("No experiment among the candidates would settle a doubt of this result.")
