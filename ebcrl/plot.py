"""Pictures of a result. Each function draws on `figure`, or on a new one, and returns it."""

from ._results.pictures.diagnostics import convergence, edges, latents
from ._results.pictures.graph import graph
from ._results.pictures.labels import doses, effects, scores
from ._results.pictures.parts import features, loadings, variance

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
