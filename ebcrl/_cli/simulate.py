"""`ebcrl simulate`"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from . import output

_FILES = ("measurements.csv", "targets.csv", "edges.csv", "true_latents.csv", "true_mixing.csv")


def register(commands: Any) -> None:
    about = "Write simulated experiments in the form that ebcrl fit reads, and their truth."
    parser = commands.add_parser("simulate", help=about, description=about)
    output.add_arguments(parser, "FOLDER", f"gets {', '.join(_FILES)}")
    for name, choices in {
        "graph": ["chain", "random", "empty", "complete"],
        "mechanism": ["tanh", "linear", "sine", "paper"],
        "intervention": ["hard", "soft", "variance"],
        "mixing": ["orthogonal", "general"],
    }.items():
        parser.add_argument(
            f"--{name}", choices=choices, default=choices[0], help="(default: %(default)s)"
        )
    for name, default, about in (
        ("nodes", 4, "latents"),
        ("rows", 2000, "rows in each domain"),
        ("features", 100, "measured features"),
        ("noise-variance", 2.0, "of each feature"),
        ("kappa", 0.3, "the steepness of the paper's mechanism"),
        ("seed", 0, "of the random numbers"),
    ):
        parser.add_argument(
            f"--{name}",
            type=type(default),
            default=default,
            metavar="N",
            help=f"{about} (default: {default})",
        )
    parser.add_argument("--no-control", action="store_true", help="leave out the control domain")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from .. import datasets, graphs
    from .writing import write_matrix, write_rows

    paths = [options.out / name for name in _FILES]
    output.check_writable(paths, options.force)
    seeded = {"random_state": options.seed}
    dag = getattr(graphs, options.graph)(
        options.nodes, **(seeded if options.graph == "random" else {})
    )
    passed = ("mechanism", "kappa", "intervention", "mixing", "noise_variance")
    data = datasets.simulate(
        dag,
        n_per_domain=options.rows,
        n_features=options.features,
        control=not options.no_control,
        **seeded,
        **{name: getattr(options, name) for name in passed},
    )
    nodes, features = [f"z{j}" for j in range(len(dag))], [f"x{k}" for k in range(options.features)]
    targets = [(f"do_{node}", node) for node in nodes]
    if not options.no_control:
        targets.insert(0, ("control", ""))
    # Each node alone first, which fixes their order and keeps those with no edge.
    edges = [(node, "") for node in nodes] + [
        (nodes[j], nodes[k]) for j, k in zip(*dag.nonzero(), strict=True)
    ]
    domains: dict[str, Any] = {"domain": [targets[domain][0] for domain in data.domain]}
    writers: list[Callable[[Path], object]] = [
        lambda path: write_matrix(path, domains, features, data.X),
        lambda path: write_rows(path, ["domain", "target"], targets),
        lambda path: write_rows(path, ["parent", "child"], edges),
        lambda path: write_matrix(path, domains, nodes, data.latents),
        lambda path: write_matrix(path, {"feature": features}, nodes, data.mixing),
    ]
    output.write_all(dict(zip(paths, writers, strict=True)))
    print(f"Wrote {', '.join(_FILES)} to {options.out}")
