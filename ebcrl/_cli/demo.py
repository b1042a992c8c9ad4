"""`ebcrl demo`: simulate, fit, and compare with PCA."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

from . import output


def register(commands: Any) -> None:
    about = "Simulate and fit experiments, print the recovery beside PCA, and write a report."
    parser = commands.add_parser("demo", help=about, description=about)
    parser.add_argument("--seed", type=int, default=0, help="of the simulation (default: 0)")
    parser.add_argument(
        "-o", "--out", type=Path, metavar="FILE", help="of the report (default: a temporary file)"
    )
    parser.add_argument("--force", action="store_true", help="overwrite it if it exists")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    import numpy as np

    from .. import datasets, metrics
    from .._api.fit import fit

    path = options.out or Path(tempfile.mkdtemp(prefix="ebcrl-")) / "report.html"
    output.check_writable([path], options.force)
    data = datasets.simulate(kappa=0.1, random_state=options.seed)
    (n_rows, n_features), n_nodes = data.X.shape, len(data.dag)
    print(f"Simulated {n_rows} rows of {n_features} features from a chain of {n_nodes} latents.")
    print("Fitting. The first fit after an install compiles the kernels.\n", flush=True)
    result = fit(data.X, data.A, data.dag)
    axes = np.linalg.svd(data.X, full_matrices=False)[2][:n_nodes].T
    print(f"{'':<8}{'correlation':>12}{'RelMSE':>10}{'mixing error':>15}")
    for name, latents, mixing in (
        ("ebcrl", result.latents, result.mixing),
        ("PCA", data.X @ axes, axes),
    ):
        order, signs = metrics.align(mixing, data.mixing, permute=name == "PCA")
        latents, mixing = latents[:, order] * signs, mixing[:, order] * signs
        print(
            f"{name:<8}{metrics.mean_correlation(latents, data.latents):>12.3f}"
            f"{metrics.rel_mse(latents, data.latents):>10.3f}"
            f"{metrics.frobenius_error(mixing, data.mixing):>15.3f}"
        )
    print("\nPCA is given the order of columns that suits it best. ebcrl keeps its own.")

    screen = datasets.simulate_screen(n_dead=2, labels_per_node=2, random_state=options.seed)
    result = fit(screen.X, screen.labels, targets="learn")
    output.write_all({path: result.report})
    print(
        f"\nIn a simulated screen with no graph or targets given, it finds "
        f"{len(result.dag)} latents and {result.dag.sum()} edges.\n"
        f"There are {len(screen.dag)} and {screen.dag.sum()}. Open the report: {path}"
    )
