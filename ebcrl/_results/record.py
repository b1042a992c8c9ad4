"""All that a result holds, without its methods. It is what a file stores."""

from dataclasses import dataclass

from .._common.names import Names
from .._common.report import Report
from .._types import Array
from .denoiser import Denoiser


@dataclass(frozen=True)
class Experiment:
    """The graph and the labels of a fit."""

    dag: Array
    labels: Array  # (domains, d)
    domain: Array  # (n,); -1 for a row that was omitted
    confidence: Array | None = None  # (d, d): of each edge, if the graph was learned
    oriented: Array | None = None  # (d, d) of bool, likewise
    responded: Array | None = None  # (n,), if targeted rows may have escaped


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    latents: Array
    latent_variance: Array
    mixing: Array
    noise_variance: float | Array
    identified: Array
    converged: bool
    history: Array
    _method: str
    _model: Denoiser
    _experiment: Experiment
    _names: Names
    _report: Report
