"""Pictures of a result. Each function draws on `figure`, or on a new one, and returns it."""

from ._report.pictures.diagnostics import convergence, edges, latents
from ._report.pictures.doses import doses
from ._report.pictures.experiment import calibration
from ._report.pictures.graph import graph
from ._report.pictures.labels import effects, scores
from ._report.pictures.network import network
from ._report.pictures.overview import overview
from ._report.pictures.parts import features, loadings, variance
from ._report.pictures.samples import samples
from ._report.pictures.volcano import volcano

__all__ = [
    "calibration",
    "convergence",
    "doses",
    "edges",
    "effects",
    "features",
    "graph",
    "latents",
    "loadings",
    "network",
    "overview",
    "samples",
    "scores",
    "variance",
    "volcano",
]
