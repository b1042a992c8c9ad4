"""Pictures of a result. Each function draws on `figure`, or on a new one, and returns it."""

from ._report.pictures.diagnostics import convergence, edges, latents
from ._report.pictures.graph import graph
from ._report.pictures.labels import doses, effects, scores
from ._report.pictures.parts import features, loadings, variance

__all__ = [
    "convergence",
    "doses",
    "edges",
    "effects",
    "features",
    "graph",
    "latents",
    "loadings",
    "scores",
    "variance",
]
