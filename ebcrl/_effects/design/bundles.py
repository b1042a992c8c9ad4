"""The labels' part of the normal equations, in bundles of labels that share rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from ..._common.wording import spell
from ..._compute.memory import require_memory
from ..._types import Array

NO_VARIATION = 1e-8  # of a column beside the others, as a share of its sum of squares
_BUNDLE = 256  # columns, at least: smaller inverses would only cost calls
_ENTANGLED = 2.0  # times the variance that a label would have by itself


def linked_columns(gram: sparse.csr_array) -> list[Array]:
    """Return sets of linked columns, none of which is linked to another set."""
    _, component = connected_components(gram, directed=False)
    sizes = np.bincount(component)
    linked = np.flatnonzero(sizes[component] > 1)
    linked = linked[np.argsort(component[linked], kind="stable")]
    ends = np.cumsum(sizes[sizes > 1])
    cuts = ends[np.diff(ends // _BUNDLE, prepend=0) > 0]
    return [bundle for bundle in np.split(linked, cuts) if len(bundle)]


@dataclass(frozen=True)
class Bundle:
    columns: Array
    inverse: Array  # a pseudo-inverse, if some labels only ever come together
    aliases: Array  # (columns, k): the combinations that the rows then do not show

    @classmethod
    def of(cls, gram: sparse.csr_array, columns: Array) -> "Bundle":
        size = len(columns)
        what = (
            f"{spell('A')} has {size:,} labels that are linked by shared rows: telling them apart"
        )
        require_memory(32 * size**2, what, "Pool the labels by target, or omit the shared rows.")
        submatrix = gram[columns][:, columns].toarray()
        factor, failed = linalg.lapack.dpotrf(submatrix)
        if not failed and np.diag(factor).min() ** 2 > NO_VARIATION:
            upper = linalg.lapack.dpotri(factor, overwrite_c=True)[0]
            return cls(columns, upper + np.triu(upper, 1).T, submatrix[:, :0].copy())
        whiten, aliases = whitening(submatrix)
        return cls(columns, whiten @ whiten.T, aliases)

    def solve(self, right: Array) -> Array:
        return self.inverse @ right


@dataclass(frozen=True)
class Loose:
    """Labels that meet at random, as guides do. Only their sum is far from independent."""

    columns: Array
    common: Array  # the direction of that sum, of length 1
    gain: float  # of the Gram matrix along it

    @classmethod
    def of(cls, gram: sparse.csr_array, columns: Array, lengths: Array) -> "Loose":
        common = lengths[columns] / np.linalg.norm(lengths[columns])
        return cls(columns, common, float(common @ gram[columns][:, columns] @ common))

    def solve(self, right: Array) -> Array:
        """Solve the equations of these columns approximately."""
        return right - np.outer(self.common, (1 - 1 / self.gain) * (self.common @ right))


def cheaper_parts(
    bundle: Bundle, gram: sparse.csr_array, lengths: Array, n_entries: int
) -> list[Bundle | Loose]:
    """Split the bundle if a product with the bundle costs more than one with the design's
    `n_entries`.
    """
    is_aliased = (bundle.aliases**2).sum(axis=1) > NO_VARIATION
    is_entangled = is_aliased | (np.diag(bundle.inverse) > _ENTANGLED)
    if bundle.inverse.size <= n_entries or is_entangled.mean() > 0.5:
        return [bundle]
    loose = Loose.of(gram, bundle.columns[~is_entangled], lengths)
    if not is_entangled.any():
        return [loose]
    return [loose, Bundle.of(gram, bundle.columns[is_entangled])]


def solve_labels(parts: Sequence[Bundle | Loose], right: Array) -> Array:
    solution = right.copy()
    for part in parts:
        solution[part.columns] = part.solve(right[part.columns])
    return solution


def whitening(gram: Array) -> tuple[Array, Array]:
    """Return a root of the pseudo-inverse, and the null space."""
    values, axes = np.linalg.eigh(gram)
    varies = values > NO_VARIATION
    return axes[:, varies] / np.sqrt(values[varies]), axes[:, ~varies]
