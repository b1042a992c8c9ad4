"""`ebcrl compare`"""

import argparse
from functools import partial
from typing import Any

from . import contrasts, output
from .arguments import add_data_arguments, add_design_arguments

_FILES = ("labels.csv", "features.csv", "summary.txt", "report.html", "comparison.npz")
_IF_PRESENT = tuple(f"{name}.csv" for name in (*output.EFFECT_TABLES, "contrasts"))


def register(commands: Any) -> None:
    about = "Estimate and test each label's effect on each feature, with no latents."
    example = "example: ebcrl compare cells.h5ad --label-column gene --counts -o effects"
    parser = commands.add_parser("compare", help=about, description=about, epilog=example)
    add_data_arguments(parser, takes_targets=False)
    add_design_arguments(parser)
    contrasts.add_arguments(parser)
    output.add_arguments(parser, "FOLDER", f"gets {', '.join(_FILES + _IF_PRESENT)}")
    parser.set_defaults(run=run, targets=None)


def run(options: argparse.Namespace) -> None:
    from .._api.compare import compare
    from .._results.effect_tables import has_table
    from .data import read_design_data
    from .results import write_comparison

    paths, inputs = (
        [options.out / name for name in _FILES + _IF_PRESENT],
        [options.data, options.labels],
    )
    output.check_writable(paths, options.force, inputs)
    data, arguments = read_design_data(options, compare)
    contrasts.refuse_unknown_names(options, data, arguments["covariates"])
    comparison = compare(**arguments)

    names = [
        *_FILES,
        *(name for name in _IF_PRESENT if has_table(comparison, name.removesuffix(".csv"))),
    ]
    holds_earlier = (options.out / "comparison.npz").exists()
    outdated = [path for path in paths if holds_earlier and path.name not in names]
    output.write_all(
        {options.out / name: partial(write_comparison, name, comparison) for name in names}
    )
    output.remove_unless_inputs(outdated, inputs)
    names += contrasts.write(options, comparison, options.out / "contrasts.csv")
    print(f"{comparison.summary()}\n\nWrote {', '.join(names)} to {options.out}")
