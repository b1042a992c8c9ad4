"""The scikit-learn transformer."""

from collections.abc import Iterable
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from .._common.optional import is_frame, is_series, require
from .._exceptions import DataWarning, warn
from .._inputs.dag import read_dag
from .._inputs.frames import columns_of, without_columns
from .._inputs.matrix.annotated import is_mudata
from .._inputs.matrix.bookkeeping import is_bookkeeping
from .._inputs.metadata.covariates import column_names
from .._types import Array
from .fit import fit
from .types import (
    Counts,
    Covariates,
    Device,
    Graph,
    Labels,
    Measurements,
    Method,
    Mixing,
    Names,
    Noise,
    OwnFeatures,
    PerRow,
    Seed,
    Start,
    Targets,
    Weights,
)

require("sklearn", "sklearn", "ebcrl.EBCRL")

from sklearn.base import BaseEstimator, TransformerMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402


def _by_position(y: Any, X: Any) -> Any:
    """Return `y` without an index, which `fit` would pair with that of X by name."""
    if not (is_frame(X) and (is_frame(y) or is_series(y))) or y.index.equals(X.index):
        return y
    if len(y) != len(X):
        raise ValueError(f"y has {len(y)} rows, but X has {len(X)}.")
    warn(
        "y and X have different indexes, and are paired by position, as in scikit-learn. To pair "
        "them by name, pass the labels as A.",
        DataWarning,
    )
    return y.set_axis(X.index)


class EBCRL(TransformerMixin, BaseEstimator):
    """`ebcrl.fit` as a scikit-learn transformer, with the same parameters.

    The labels come from `A`, or from the column `label_column` of a DataFrame. In `fit` they can
    also come as `y`: a matrix of 0 and 1, names, or keys of `targets`. As everywhere in
    scikit-learn, `y` goes by position. The parameters `covariates`,
    `replicates`, `context`, `library_size` and `doses` name columns of a DataFrame. Their values
    can instead be passed to the methods. `dag=None` means no edges, and "learn" learns them.

    Where `transform` gets no labels, it averages over the fit's domains.

    Attributes
    ----------
    result_ : Result
    mixing_ : (features, d)

    Examples
    --------
    >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
    >>> ebcrl.EBCRL(screen.dag).fit_transform(screen.X, A=screen.A).shape
    (4500, 3)
    """

    def __init__(
        self,
        dag: Graph | None = None,
        *,
        label_column: str | None = None,
        targets: Targets | None = None,
        control: Names | None = None,
        not_control: Names | None = None,
        omit: Names | None = None,
        covariates: Covariates | None = None,
        categorical: Names | bool | None = None,
        replicates: PerRow | None = None,
        context: PerRow | None = None,
        own_features: OwnFeatures | None = "auto",
        background: int | Literal["auto"] = "auto",
        counts: Counts = "auto",
        library_size: PerRow | None = None,
        doses: PerRow | None = None,
        escape: bool = False,
        method: Method = "adaptive",
        mixing: Mixing = "auto",
        noise: Noise = "auto",
        known_mixing: ArrayLike | None = None,
        known_noise: ArrayLike | None = None,
        init: Start | None = None,
        damping: float = 1.0,
        weights: Weights | ArrayLike | None = None,
        n_knots: int | None = None,
        knot_range: tuple[float, float] | None = None,
        ridge: float | None = None,
        max_iter: int | None = None,
        tol: float | None = None,
        device: Device = "cpu",
        n_threads: int | None = None,
        random_state: Seed = 0,
    ) -> None:
        arguments = dict(locals())
        for name in self._get_param_names():
            setattr(self, name, arguments[name])

    def fit(
        self,
        X: Measurements,
        y: Labels | None = None,
        A: Labels | None = None,
        covariates: Covariates | None = None,
        library_size: PerRow | None = None,
        doses: PerRow | None = None,
        replicates: PerRow | None = None,
        context: PerRow | None = None,
    ) -> Self:
        """Fit the model, and return the transformer."""
        X, A = self._checked(X, A, reset=True)
        if A is None and y is not None and self._holds_labels(y):
            A = _by_position(y, X)
        options = self.get_params(deep=False)
        dag, _ = options.pop("dag"), options.pop("label_column")
        per_row = {
            "covariates": covariates,
            "library_size": library_size,
            "doses": doses,
            "replicates": replicates,
            "context": context,
        }
        options |= {name: values for name, values in per_row.items() if values is not None}
        if dag is None:  # no edges, among the nodes that the labels name
            dag = [[0]] if A is None else []
        self.result_ = fit(X, np.full(X.shape[0], "control") if A is None else A, dag, **options)
        self.mixing_, self.n_iter_ = self.result_.mixing, self.result_.n_iter
        return self

    def fit_transform(
        self,
        X: Measurements,
        y: Labels | None = None,
        A: Labels | None = None,
        covariates: Covariates | None = None,
        library_size: PerRow | None = None,
        doses: PerRow | None = None,
        replicates: PerRow | None = None,
        context: PerRow | None = None,
    ) -> Array:
        """Fit the model, and return the latents of these rows."""
        self.fit(X, y, A, covariates, library_size, doses, replicates, context)
        return self.result_.latents.copy()

    def transform(
        self,
        X: Measurements,
        A: Labels | None = None,
        covariates: Covariates | None = None,
        library_size: PerRow | None = None,
        doses: PerRow | None = None,
        context: PerRow | None = None,
    ) -> Array:
        """Return the latents of new rows."""
        check_is_fitted(self)
        X, A = self._checked(X, A, reset=False)
        return self.result_.transform(
            X,
            A,
            targets=self.targets,
            covariates=covariates,
            context=context,
            library_size=library_size,
            doses=doses,
            n_threads=self.n_threads,
        )

    def inverse_transform(self, X: ArrayLike) -> Array:
        """Return the noise-free measurements of latents."""
        check_is_fitted(self)
        return self.result_.inverse_transform(X)

    def get_feature_names_out(self, input_features: Iterable[str] | None = None) -> Array:
        """Return the names of the latents."""
        check_is_fitted(self)
        if input_features is not None:
            unmeasured = self._unmeasured(input_features)
            given = [name for name in input_features if name not in unmeasured]
            if not np.array_equal(given, getattr(self, "feature_names_in_", given)):
                raise ValueError("input_features is not equal to feature_names_in_.")
            if len(given) != self.n_features_in_:
                raise ValueError(
                    f"input_features should have length equal to {self.n_features_in_}."
                )
        return np.array(self.result_.node_names, object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.allow_nan = True, self.method == "adaptive"
        tags.input_tags.positive_only = self.counts in (True, "log")
        return tags

    def _holds_labels(self, y: Any) -> bool:
        """Return whether `y` holds labels, rather than the response of a later step in a
        pipeline.
        """
        values = y.toarray() if hasattr(y, "toarray") else np.asarray(y)
        if values.ndim == 2 and values.dtype.kind in "biuf" and np.isin(values, (0, 1)).all():
            n_nodes = 0 if self.dag is None else len(read_dag(self.dag).matrix)
            return values.shape[1] > 1 or n_nodes <= 1
        if values.shape[1:] not in ((), (1,)):
            return False
        return self.targets is not None or any(isinstance(value, str) for value in values.flat)

    def _other_columns(self) -> list[Any]:
        """Return the columns of a DataFrame that are no features."""
        return [
            self.label_column,
            *column_names(
                self.covariates, self.replicates, self.context, self.library_size, self.doses
            ),
        ]

    def _unmeasured(self, columns: Iterable[Any]) -> list[Any]:
        return [
            *self._other_columns(),
            *(column for column in columns if is_bookkeeping(str(column))),
        ]

    def _checked(self, X: Any, A: Any, reset: bool) -> tuple[Any, Any]:
        if is_mudata(X):  # scikit-learn would never finish converting it
            raise ValueError("X is MuData, which scikit-learn does not take. Use ebcrl.fit.")
        if np.ma.isMaskedArray(X):
            X = np.ma.filled(X.astype(float), np.nan)
        table = dict(X.items()) if is_frame(X) else columns_of(X)
        if self.label_column is not None:
            if table is not None and self.label_column in table:
                A = table[self.label_column] if A is None else A
                X = without_columns(X, [self.label_column])
            elif reset:
                raise ValueError(
                    f"label_column is {self.label_column!r}, but X has no such column."
                )
        least = {"ensure_min_samples": 3}
        values = validate_data(
            self,
            X if table is None else without_columns(X, self._unmeasured(table)),
            reset=reset,
            accept_sparse="csr",
            ensure_all_finite="allow-nan",
            **(least if reset else {}),
        )
        return values if table is None else X, A


EBCRL.__module__ = "ebcrl"  # pickles name the class, so it must be found at its public home
