"""What a fit chose and checked, in the model's own terms."""

import numpy as np

from .._common.report import DomainCheck
from .._model.record import Record
from .._results import tables
from .._results.latents import shrinkage

# The choices that the summary shows among the findings.
READING = ("Scale", "Controls", "Omitted", "Targets", "Graph", "Doses", "Responded")


def model_choices(record: Record) -> dict[str, str]:
    noise = record.noise_variance
    if isinstance(noise, np.ndarray):
        level = f"{noise[noise > 0].min():.3g} to {noise.max():.3g}"
    else:
        level = f"{noise:.3g}"
    choices = {key: text for key, text in record._report.choices.items() if key not in READING}
    ending = "Converged" if record.converged else "Stopped"
    return choices | {"Noise variance": level, "Iterations": f"{record.n_iter} ({ending.lower()})"}


def latent_table(record: Record) -> tables.Table:
    before, after, removed = shrinkage(record)
    return {
        "latent": record.node_names,
        "identified": [
            (f"yes, by {ground}" if ground else "yes") if identified else "no"
            for identified, ground in zip(record.identified, record._report.grounds, strict=True)
        ],
        "noise variance": [f"{value:.3g}" for value in before],
        "posterior variance": [f"{value:.3g}" for value in after],
        "shrinkage": [f"{share:z.0%}" for share in removed],
    }


def domain_table(checks: list[DomainCheck]) -> tables.Table:
    """Return the table of the domains' checks, with those that fail first."""
    checks = sorted(checks, key=lambda check: (check.holds, check.verdict == "holds"))
    return {
        "domain": [check.name for check in checks],
        "rows": [str(check.n_rows) for check in checks],
        "invariance": [check.verdict for check in checks],
        "departure (sd)": [f"{check.departure:.2f}" for check in checks],
        "notes": ["; ".join(check.notes) for check in checks],
    }
