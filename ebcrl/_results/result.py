"""What a fit returns."""

from io import BytesIO
from os import PathLike
from pkgutil import resolve_name
from typing import Any

import numpy as np

from .._common.optional import require
from .._common.report import render
from .._compute.pool import Pool
from .._inputs import checks
from .._inputs.matching import by_name, positions
from .._inputs.pairing import Side, pair_rows
from .._inputs.parts import is_anndata
from .._types import Array
from . import storage
from .edges import edge_table
from .new_rows import Arguments, read_new_rows
from .record import Record


class Result(Record):
    """A fitted model, and the latents of the rows that it was fitted to.

    Attributes
    ----------
    latents : (n, d)
        Posterior means. Column j is node j. The labels enter the prior, so these differ by label
        even if the labels are noise. To compare labels, `transform` other rows without labels.
    latent_variance : (n, d)
        Posterior variances, given the fitted model.
    mixing : (features, d)
        Columns have unit norm, except under `method="paper"` or `known_mixing`.
    noise_variance : float or (features,)
    identified : (d,) of bool
        Which latents the experiments determine.
    converged : bool
    history : (n_iter,) with the fields "change" and "noise_variance"
    """

    @property
    def n_iter(self) -> int:
        return len(self.history)

    @property
    def n_background(self) -> int:
        """The number of shared factors that no intervention moves."""
        return self._model.measurement.n_background

    @property
    def dag(self) -> Array:
        """(d, d) of 0 and 1, as `dag[parent, child]`: the graph, given or learned."""
        return self._experiment.dag.astype(int)

    @property
    def targets(self) -> dict[str, list[str]]:
        """From each label to the names of its nodes, given or learned."""
        nodes = np.array(self.node_names)
        if self._names.targets:
            return {label: nodes[own].tolist() for label, own in self._names.targets.items()}
        lines = [nodes[labels == 1].tolist() for labels in self._experiment.labels]
        return {"+".join(own) or "control": own for own in lines}

    @property
    def responded(self) -> Array:
        """(n,): the probability that a row responded to its intervention, and 0 for a control.

        Without `escape=True`, every targeted row is taken to have responded. An omitted row has
        NaN.
        """
        experiment = self._experiment
        if experiment.responded is not None:
            return experiment.responded.copy()
        return (experiment.labels.sum(axis=1) > 0)[experiment.domain].astype(float)

    @property
    def node_names(self) -> list[str]:
        """The name of each latent: z0, z1 and so on, if the inputs had none."""
        return list(self._names.nodes or (f"z{j}" for j in range(self.mixing.shape[1])))

    @property
    def feature_names(self) -> list[str]:
        """The name of each row of `mixing`: x0, x1 and so on, if X had none."""
        return list(self._names.features or (f"x{k}" for k in range(len(self.mixing))))

    def transform(
        self,
        X: Any,
        A: Any = None,
        *,
        targets: Any = None,
        layer: str | None = None,
        covariates: Any = None,
        library_size: Any = None,
        doses: Any = None,
        return_variance: bool = False,
        n_threads: int | None = None,
    ) -> Any:
        """The posterior means (n, d) of new rows, each on its own, and their variances if asked.

        The arguments are those of `fit`, whose named labels, layer and columns are remembered.
        Each node's label must have been seen in the fit, though not in that combination, and
        a dose may lie between those seen. Without `A`, the posterior averages over the domains.
        """
        given = Arguments(X, A, targets, layer, covariates, library_size, doses)
        if n_threads is not None:
            checks.integer("n_threads", n_threads, 1)
        with Pool(n_threads) as pool:
            new = read_new_rows(self, given, pool)
            posterior = self._model.apply(new.clean, new.design, new.doses, pool)
            if new.omitted.any():
                unlabelled = self._model.apply(new.clean.subset(new.omitted), None, None, pool)
                posterior.mean[new.omitted] = unlabelled.mean
                posterior.variance[new.omitted] = unlabelled.variance
        return (posterior.mean, posterior.variance) if return_variance else posterior.mean

    def inverse_transform(self, Z: Any) -> Array:
        """The noise-free measurements that latents `Z` of shape (n, d) give.

        They have no background and the average covariates, and for counts they are logarithms.
        Latents that the fit set aside add nothing, or twins would count their shift twice.
        """
        kept = self._model.nodes.kept
        return self._latents("Z", Z)[:, kept] @ self.mixing[:, kept].T + self._model.offset

    def summary(self) -> str:
        """The model chosen, the noise, each latent's shrinkage, and each domain's invariance."""
        title = (
            f"{self!r}\n{'Converged' if self.converged else 'Stopped'} in iteration {self.n_iter}"
        )
        before, after = self._model.unshrunk_variance, self.latent_variance.mean(axis=0)
        return render(title, self._report, self._names, self.noise_variance, before, after)

    def to_frame(self, what: str = "latents") -> Any:
        """ "latents", "latent_variance", "mixing" or "edges" as a pandas DataFrame with names."""
        checks.choice("what", what, ("latents", "latent_variance", "mixing", "edges"))
        pandas = require("pandas", "pandas", "to_frame")
        if what == "edges":
            return pandas.DataFrame(edge_table(self, self.node_names))
        index: Any = self._names.rows
        if what == "mixing":
            index = self.feature_names
        elif self._names.row_index is not None:
            index = self._names.row_index.to_pandas(pandas)
        return pandas.DataFrame(getattr(self, what), index, self.node_names, copy=True)

    def to_anndata(self, adata: Any, key: str = "ebcrl") -> None:
        """Write to `.obsm["X_" + key]`, `.obsm[key + "_variance"]`, `.varm[key + "_mixing"]` and
        `.uns[key]`. Rows and features are matched by name, if the fit had names.
        """
        if not is_anndata(adata):
            raise ValueError(f"adata must be an AnnData object; got a {type(adata).__name__}.")
        fitted = Side("The fit", len(self.latents), self._names.rows)
        wanted = Side("adata", adata.n_obs, adata.obs_names)
        order = pair_rows(wanted, fitted, spare_expected=True, strangers_allowed=True)
        rows = np.arange(adata.n_obs) if order is None else order
        features = self._feature_places(list(adata.var_names))
        noise = self.noise_variance
        adata.obsm[f"X_{key}"] = self.latents[rows]
        adata.obsm[f"{key}_variance"] = self.latent_variance[rows]
        adata.varm[f"{key}_mixing"] = self.mixing[features]
        adata.uns[key] = {
            "nodes": self.node_names,
            "identified": self.identified.copy(),
            "noise_variance": noise[features] if isinstance(noise, np.ndarray) else noise,
            "summary": str(self.summary()),
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write one `.npz` file that `ebcrl.load` reads. An old file is replaced atomically."""
        storage.save(self, path)

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle holds the versioned file and the public name of its reader, so it outlives
        # changes to the private classes.
        file = BytesIO()
        storage.write(self, file)
        return resolve_name("ebcrl:load"), (BytesIO(file.getvalue()),)

    def __repr__(self) -> str:
        return (
            f"ebcrl fit ({self._method}): {len(self.latents)} rows, {len(self.mixing)} features, "
            f"{self.identified.sum()} of {len(self.identified)} latents identified"
        )

    def _latents(self, name: str, value: Any) -> Array:
        latents = checks.finite_array(name, by_name(value, 1, self._names.nodes, name))
        if latents.ndim != 2 or latents.shape[1] != self.mixing.shape[1]:
            raise ValueError(
                f"{name} must have shape (n, {self.mixing.shape[1]}); got {latents.shape}."
            )
        return latents

    def _feature_places(self, wanted: list[str]) -> Array:
        if self._names.features is not None:
            return positions(wanted, self._names.features, "The fit", "feature")
        if len(wanted) != len(self.mixing):
            raise ValueError(
                f"adata has {len(wanted)} features, but the fit had {len(self.mixing)}."
            )
        return np.arange(len(wanted))
