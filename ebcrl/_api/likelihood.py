"""What an explicit likelihood adds to a result."""

from typing import cast

import numpy as np

from .._compute.pool import Pool
from .._inputs.labels.design import Design
from .._model.new_rows import Arguments, read_new_rows
from .._types import Array
from .result import Result
from .types import Covariates, Labels, Measurements, PerRow, Targets


class LikelihoodResult(Result):
    """The result of `method="likelihood"`."""

    def log_likelihood(
        self,
        X: Measurements,
        A: Labels,
        *,
        targets: Targets | None = None,
        layer: str | None = None,
        covariates: Covariates | None = None,
        context: PerRow | None = None,
        library_size: PerRow | None = None,
        doses: PerRow | None = None,
    ) -> Array:
        """Return log p(x | a) of each row, over the features that the fit did not set aside.

        It is an importance-sampling estimate, so on average a tight lower bound. To compare
        graphs, fit each to the same rows and sum this over others. With counts it is their
        probability, or under `counts="log"` the density of their logarithms. An empty, wild or
        omitted row gets 0, since it has no say.

        Parameters
        ----------
        X, A
            The rows and their labels. The other arguments are those of `transform`.

        Examples
        --------
        >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
        >>> result = ebcrl.fit(screen.X, screen.labels, method="likelihood")
        >>> result.log_likelihood(screen.X[:5], screen.labels[:5]).shape
        (5,)
        """
        if A is None:
            raise ValueError("A is None, but log_likelihood needs each row's label.")
        model = self._model
        given = Arguments(X, A, targets, layer, covariates, context, library_size, doses)
        with Pool() as pool:
            new = read_new_rows(self, given, pool)
            design = model.nodes.design(cast(Design, new.design))
            family, measurement = model.family, model.measurement
            beside = family.log_density_beside_y(new.clean, measurement, pool)
            y = family.linear_rows(new.clean, design).projected(measurement.projector, pool)
            density = model.labelled(y, new.clean.level, design, new.doses, pool).density + beside
        return np.where(new.clean.blank | new.omitted, 0.0, density)
