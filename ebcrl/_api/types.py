"""The types of the public signatures. They import no optional package."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, Protocol, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike


class Shaped(Protocol):
    """An array, a sparse matrix, a frame or series of any library, AnnData or MuData."""

    @property
    def shape(self) -> tuple[Any, ...]: ...


class DirectedGraph(Protocol):
    """A networkx graph."""

    @property
    def edges(self) -> Iterable[Any]: ...


FilePath: TypeAlias = str | PathLike[str]
Name: TypeAlias = str | int
Names: TypeAlias = Name | Iterable[Name]
Seed: TypeAlias = int | np.random.Generator | None

Measurements: TypeAlias = Shaped | ArrayLike | FilePath | Sequence[Shaped | FilePath]
Labels: TypeAlias = Shaped | ArrayLike | FilePath
Graph: TypeAlias = (
    Literal["learn"]
    | Shaped
    | Sequence[Sequence[Name | None]]
    | Mapping[Any, Names]
    | DirectedGraph
    | FilePath
)
Targets: TypeAlias = Literal["learn"] | Mapping[Any, Names | None] | Shaped | FilePath
OwnFeatures: TypeAlias = Literal["auto"] | Mapping[Any, Name] | Shaped | FilePath
PerRow: TypeAlias = Shaped | ArrayLike  # a value for each row, or the name of a column
Covariates: TypeAlias = Shaped | ArrayLike | Mapping[str, PerRow]
Changes: TypeAlias = Shaped | ArrayLike | Mapping[Any, float]
Weights: TypeAlias = Mapping[Any, float]

Counts: TypeAlias = bool | Literal["auto", "log"]
Method: TypeAlias = Literal["adaptive", "paper", "likelihood"]
Mixing: TypeAlias = Literal["auto", "orthogonal", "general"]
Noise: TypeAlias = Literal["auto", "isotropic", "diagonal"]
Device: TypeAlias = Literal["cpu", "cuda"]
Start: TypeAlias = Literal["pca", "invariance"] | Shaped

ComparisonTable: TypeAlias = Literal[
    "labels",
    "features",
    "targets",
    "network",
    "samples",
    "interactions",
    "contexts",
    "doses",
    "one_group",
    "shift",
]
ResultTable: TypeAlias = (
    ComparisonTable
    | Literal["latents", "latent_variance", "mixing", "effects", "programmes", "shared"]
    | Literal["edges", "mediation", "loadings", "variance"]
)


class RowOptions(TypedDict, total=False):
    """The options that describe new rows, as in `Result.transform`."""

    targets: Targets | None
    layer: str | None
    covariates: Covariates | None
    context: PerRow | None
    library_size: PerRow | None
    doses: PerRow | None
    n_threads: int | None
