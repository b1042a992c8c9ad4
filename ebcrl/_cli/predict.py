"""`ebcrl predict`"""

import argparse
from pathlib import Path
from typing import Any

from . import output


def register(commands: Any) -> None:
    about = "Write each feature's change under combinations of seen labels, from a saved result."
    example = "example: ebcrl predict fit/result.npz a+b a+b+c --out changes.csv"
    parser = commands.add_parser("predict", help=about, description=about, epilog=example)
    add = parser.add_argument
    add("result", type=Path, metavar="RESULT", help="a result.npz or a comparison.npz")
    add("labels", nargs="+", metavar="LABEL", help="such as a or a+b")
    each = "one for all the labels, or one for each"
    add("--doses", nargs="+", type=float, metavar="DOSE", help=f"{each} (default: their average)")
    add("--context", nargs="+", metavar="NAME", help=f"{each} (default: what contexts share)")
    output.add_arguments(
        parser, "FILE", "the CSV file to write, with a line for each label and feature"
    )
    parser.set_defaults(run=run)


def _one_or_all(values: list[Any] | None) -> Any:
    return values[0] if values is not None and len(values) == 1 else values


def run(options: argparse.Namespace) -> None:
    import numpy as np

    from .._api.loading import load
    from .writing import write_rows

    output.check_writable([options.out], options.force, [options.result])
    labels, result = options.labels, load(options.result)
    doses, context = _one_or_all(options.doses), _one_or_all(options.context)
    means, deviations = result.predict(labels, doses, context, return_std=True)

    asked = {"label": labels, "context": context, "dose": doses}
    asked = {
        name: np.broadcast_to(values, len(labels)).tolist()
        for name, values in asked.items()
        if values is not None
    }
    features = result.feature_names
    rows = (
        [*condition, *of_feature]
        for *condition, own_means, own_deviations in zip(
            *asked.values(), means, deviations, strict=True
        )
        for of_feature in zip(features, own_means.tolist(), own_deviations.tolist(), strict=True)
    )
    header = [*asked, "feature", "effect", "std"]
    output.write_all({options.out: lambda path: write_rows(path, header, rows)})
    print(
        f"Wrote the changes of {len(features)} features under {len(labels)} labels to {options.out}"
    )
