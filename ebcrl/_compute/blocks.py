"""Products with one block of X, by whichever routine is fastest for its shape."""

import numpy as np

from ebcrl_kernels import products

from .._types import Array

_THIN = 12  # above this many latents BLAS wins


def project(block: Array, directions: Array) -> Array:
    if len(directions) <= _THIN:
        return products.project(block, directions)
    return block @ directions.T


def cross_product(block: Array, latents: Array) -> Array:
    if latents.shape[1] <= _THIN:
        return products.cross_product(block, latents)
    return latents.T @ block


def residual_energy(block: Array, latents: Array, loadings: Array) -> float:
    if len(loadings) <= _THIN:
        return products.residual_energy(block, latents, loadings)
    residual = block - latents @ loadings
    return float(np.vdot(residual, residual))
