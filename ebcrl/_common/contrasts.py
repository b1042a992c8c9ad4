"""From the domains' means to each node's effect, by least squares on the labels."""

from dataclasses import dataclass

import numpy as np

from .._types import Array


@dataclass(frozen=True)
class DomainContrasts:
    weights: Array  # (d, domains); 0 for a node that is never or always targeted
    separable: Array  # (d,): the design tells its effect from those of all the others

    @classmethod
    def of(cls, labels: Array, counts: Array) -> "DomainContrasts":
        root = np.sqrt(counts / counts.sum())
        centred = root[:, None] * (labels - root**2 @ labels)
        targeted = np.ptp(labels, axis=0) > 0
        inverse = np.linalg.pinv(centred * targeted, rcond=1e-9) * targeted[:, None]
        return cls(inverse * root, np.einsum("je,ej->j", inverse, centred) > 1 - 1e-6)
