"""What a fit returns."""

from dataclasses import replace
from io import BytesIO
from os import PathLike
from pkgutil import resolve_name
from typing import Any

import numpy as np

from .._common.optional import require
from .._common.report import render
from .._compute.pool import Pool
from .._compute.survey import survey_rows
from .._inputs import checks
from .._inputs.covariates import column_names, encode, read_covariates, read_library_size
from .._inputs.labels import Design, Labels, labels_of_rows, read_design
from .._inputs.matching import by_name, positions
from .._inputs.measurements import is_anndata, read_measurements
from .._inputs.targets import read_targets
from .._inputs.values import refuse_bad_entries
from .._measurement.cleaning import CleanRows
from .._types import Array
from . import storage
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
        return_variance: bool = False,
    ) -> Any:
        """The posterior means (n, d) of new rows, each on its own, and their variances if asked.

        The arguments are those of `fit`, whose named labels, layer and columns are remembered.
        Each node's label must have been seen in the fit, though not in that combination. Without
        `A`, the posterior averages over the fit's domains.
        """
        with Pool() as pool:
            clean, design = self._read(X, A, targets, layer, covariates, library_size, pool)
            posterior = self._model.apply(clean, design, pool)
        return posterior if return_variance else posterior[0]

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
        """ "latents", "latent_variance" or "mixing" as a pandas DataFrame with names."""
        checks.choice("what", what, ("latents", "latent_variance", "mixing"))
        pandas = require("pandas", "pandas", "to_frame")
        index = self.feature_names if what == "mixing" else self._names.rows
        return pandas.DataFrame(getattr(self, what), index, self.node_names, copy=True)

    def to_anndata(self, adata: Any, key: str = "ebcrl") -> None:
        """Write to `.obsm["X_" + key]`, `.obsm[key + "_variance"]`, `.varm[key + "_mixing"]` and
        `.uns[key]`. Rows and features are matched by name, if the fit had names.
        """
        if not is_anndata(adata):
            raise ValueError(f"adata must be an AnnData object; got a {type(adata).__name__}.")
        own_rows = self._names.rows
        named_rows = None if own_rows is None or own_rows.dtype.kind != "U" else own_rows.tolist()
        rows = _lookup(list(adata.obs_names), named_rows, len(self.latents), "row")
        features = _lookup(list(adata.var_names), self._names.features, len(self.mixing), "feature")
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

    def _read(
        self,
        X: Any,
        A: Any,
        targets: Any,
        layer: str | None,
        covariates: Any,
        library_size: Any,
        pool: Pool,
    ) -> tuple[CleanRows, Design | None]:
        """New rows, checked and cleaned as those of the fit were."""
        names, cleaning = self._names, self._model.cleaning
        if layer is None and is_anndata(X):
            layer = names.layer
        library_size = self._library_size(library_size)
        columns = [*column_names(covariates, library_size), *names.covariates]
        measurements = read_measurements(X, A, layer, columns, names.features)
        measurements = measurements.with_features(names.features)
        rows = measurements.rows
        if rows.n_features != len(self.mixing):
            raise ValueError(
                f"X has {rows.n_features} features, but the fit had {len(self.mixing)}."
            )
        design = None if A is None else self._design(labels_of_rows(A, measurements), targets)
        if covariates is None:
            covariates = {name: measurements.columns.get(name) for name in names.covariates}
            covariates = {name: own for name, own in covariates.items() if own is not None}
        elif not names.covariates:
            raise ValueError("covariates were given, but the fit had none.")
        encoded = encode(read_covariates(covariates, measurements), names.covariates, rows.n_rows)
        sizes = read_library_size(library_size, measurements)

        names = replace(names, rows=measurements.row_names)
        survey = survey_rows(rows, pool, np.zeros(rows.n_rows, np.int32), 1)
        refuse_bad_entries(survey, names, gaps_allowed=self._model.imputer is not None)
        has_gaps = bool(survey.n_missing.any())
        return cleaning.apply(rows, encoded, sizes, has_gaps, names, pool), design

    def _library_size(self, given: Any) -> Any:
        counts = self._model.cleaning.counts
        if given is not None and counts is None:
            raise ValueError("library_size was given, but the fit was not of counts.")
        if given is None and counts is not None and counts.sizes_given:
            if self._names.library_size is None:
                raise ValueError("library_size is needed for these rows too, as the fit had one.")
            return self._names.library_size
        return given

    def _design(self, labels: Labels, targets: Any) -> Design:
        names, seen = self._names, self._experiment.labels
        nodes = names.nodes or [str(j) for j in range(seen.shape[1])]
        known = {label: [nodes[j] for j in own] for label, own in names.targets.items()}
        design = read_design(labels, known | read_targets(targets), names.nodes, len(nodes))
        for node in range(len(nodes)):
            for label in set(design.labels[:, node]) - set(seen[:, node]):
                how = "never" if label else "always"
                raise ValueError(
                    f"A has label {label} for {names.node(node)}, "
                    f"which was {how} targeted in the fit."
                )
        return design


def _lookup(wanted: list[str], own: list[str] | None, count: int, kind: str) -> Array:
    if own is not None:
        return positions(wanted, own, "The fit", kind)
    if len(wanted) != count:
        raise ValueError(f"adata has {len(wanted)} {kind}s, but the fit had {count}.")
    return np.arange(count)
