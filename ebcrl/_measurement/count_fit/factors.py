"""The count model while it is fitted, and the split of its factors into latents and background."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..._types import Array
from ..count_model.posterior import FeatureModel
from ..subspace.background import INSIDE

_CLEAR = 2.0  # times what chance gives
_CURVATURE = 0.1  # the share of a strong programme that the logarithm can bend out of its line


@dataclass(frozen=True)
class FactorModel:
    """The first factors are the latents. Each row's prior has its label's mean."""

    genes: FeatureModel
    means: Array  # (rows of the sample, d + k)
    covariance: Array  # (d + k, d + k), which the labels share
    modes: Array  # (rows of the sample, d + k)
    n_latents: int
    mixing_is_known: bool

    @property
    def latents(self) -> slice:
        return slice(self.n_latents)

    @property
    def others(self) -> slice:
        return slice(self.n_latents, None)

    def mapped(self, forth: Array, back: Array | None = None) -> "FactorModel":
        """Return the model for the centred factors `forth @ (z, h)`, from which `back` gives the
        old ones.
        """
        back = np.linalg.inv(forth) if back is None else back
        centre, effects = self.means.mean(axis=0), self.genes.effects.copy()
        effects[0] += self.genes.loadings @ centre
        return replace(
            self,
            genes=replace(self.genes, effects=effects, loadings=self.genes.loadings @ back),
            means=(self.means - centre) @ forth.T,
            covariance=forth @ self.covariance @ forth.T,
            modes=(self.modes - centre) @ forth.T,
        )

    def _overlap(self) -> tuple[Array, Array, Array]:
        """Return the other factors' slopes on the latents' loadings, and their curvature.

        That is given twice: beside the latents' span, and in all.
        """
        curvature, z, h = self.genes.curvature(), self.latents, self.others
        slopes = np.linalg.solve(curvature[z, z], curvature[z, h])
        return slopes, curvature[h, h] - curvature[h, z] @ slopes, curvature[h, h]

    def _shift_errors(self) -> float:
        """Return the share of the latents' loadings that the labels' sampling errors could
        make up.
        """
        shifts = (self.means - self.means.mean(axis=0))[:, self.latents]
        information = shifts.T @ shifts @ self.genes.curvature()[self.latents, self.latents]
        values = np.maximum(np.linalg.eigvals(information).real, 1e-12)
        return float(len(self.genes.weights) * np.mean(1 / values))

    def without_faint_factors(self) -> "FactorModel":
        """Merge into the latents each factor that lies in their span, but for a faint rest.

        Such a rest comes from the errors of the loadings, and from the logarithm's curvature.
        Under a known mixing, a factor with so faint a rest is merged wherever it lies.
        """
        slopes, beside, whole = self._overlap()
        root = np.linalg.cholesky(self.covariance[self.others, self.others])
        rests, axes = np.linalg.eigh(root.T @ beside @ root)
        basis, identity = root @ axes, np.eye(self.n_latents)
        misalignment = min(_CURVATURE + _CLEAR * self._shift_errors(), 1 - INSIDE)
        is_inside = rests < misalignment * np.diag(basis.T @ whole @ basis)
        # The least strength that a sample can show (Baik, Ben Arous and Peche, 2005).
        limit = np.sqrt(len(self.genes.weights) / len(self.means))
        # Known loadings cannot absorb a chance covariance, so a faint factor would take it up, and
        # with it a part of the latent.
        faint = (is_inside | self.mixing_is_known) & (rests < _CLEAR * limit)
        if not faint.any():
            return self
        coordinates = np.linalg.inv(basis)
        forth = linalg.block_diag(identity, coordinates[~faint])
        forth[self.latents, self.others] = slopes @ basis[:, faint] @ coordinates[faint]
        return self.mapped(forth, linalg.block_diag(identity, basis[:, ~faint]))

    def with_white_background(self) -> tuple["FactorModel", int]:
        """Transform the other factors so that within a label they are white, and independent of the
        latents.

        Those that lie mostly in the latents' span come first. Also returns their number.
        """
        z, h, identity = self.latents, self.others, np.eye(self.n_latents)
        whiten = np.linalg.inv(np.linalg.cholesky(self.covariance[h, h]))
        forth = linalg.block_diag(identity, whiten)
        forth[z, h] = -self.covariance[z, h] @ whiten.T @ whiten
        white = self.mapped(forth)
        if whiten.size == 0:
            return white, 0
        _, beside, whole = white._overlap()
        squared_sines, axes = linalg.eigh(beside, whole)
        n_inside = int((1 - squared_sines > INSIDE).sum())
        return white.mapped(linalg.block_diag(identity, np.linalg.qr(axes)[0].T)), n_inside
