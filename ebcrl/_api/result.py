"""What a fit returns."""

from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

from .._compute.pool import Pool
from .._inputs import checks
from .._inputs.matrix.annotated import is_anndata
from .._model import storage
from .._model.new_rows import Arguments, read_new_rows
from .._report.page import in_notebook, write_page
from .._report.summary import summary
from .._results import effect_tables, label_tables
from .._results.mediation import mediation
from .._results.suggestions.table import suggestions
from .._results.tables import TABLES
from .._types import Array
from .annotation import annotate
from .causal import CausalModel
from .types import (
    Changes,
    Covariates,
    FilePath,
    Labels,
    Measurements,
    Names,
    PerRow,
    ResultTable,
    RowOptions,
    Shaped,
    Targets,
    Weights,
)

if TYPE_CHECKING:
    from pandas import DataFrame


class Result(CausalModel):
    """A fitted model, and the latents of the rows that it was fitted to.

    Attributes
    ----------
    latents : (n, d)
        Posterior means. Column j is node j. The labels enter the prior, so these differ by label
        even if the labels are noise. To compare labels, `transform` other rows without labels.
    latent_variance : (n, d)
        Posterior variances, given the fitted model.
    mixing : (features, d)
        Columns have unit norm, except under `method="paper"` or `known_mixing`. Under
        `counts=True` it acts on the log rates.
    noise_variance : float or (features,)
        Under `counts=True`, that which a usual row's count leaves of its log rate.
    identified : (d,) of bool
        Which latents the experiments determine.
    converged : bool
    history : (n_iter,) with the fields "change" and "noise_variance"
    """

    @overload
    def transform(
        self,
        X: Measurements,
        A: Labels | None = None,
        *,
        return_variance: Literal[False] = False,
        **options: Unpack[RowOptions],
    ) -> Array: ...
    @overload
    def transform(
        self,
        X: Measurements,
        A: Labels | None = None,
        *,
        return_variance: Literal[True],
        **options: Unpack[RowOptions],
    ) -> tuple[Array, Array]: ...
    def transform(
        self,
        X: Measurements,
        A: Labels | None = None,
        *,
        targets: Targets | None = None,
        layer: str | None = None,
        covariates: Covariates | None = None,
        context: PerRow | None = None,
        library_size: PerRow | None = None,
        doses: PerRow | None = None,
        return_variance: bool = False,
        n_threads: int | None = None,
    ) -> Array | tuple[Array, Array]:
        """Return the posterior means of new rows' latents, each from that row alone.

        Parameters
        ----------
        X : (n, features)
            The measurements, in any form that `fit` takes.
        A : labels, optional
            Any combination of labels that the fit saw, at doses up to the highest seen. Without it
            the posterior averages over the domains, which is how to compare labels fairly.
        targets, layer, covariates, context, library_size, doses
            These are as in `fit`. Columns that the fit took by name are found again.
        return_variance : bool
            Whether to return the posterior variances too.
        n_threads : int, optional
            All cores by default.

        Returns
        -------
        (n, d), or two such arrays
            The means, and the variances if asked.

        Examples
        --------
        >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
        >>> result = ebcrl.fit(screen.X, screen.labels)
        >>> result.transform(screen.X[:5]).shape
        (5, 3)
        """
        given = Arguments(X, A, targets, layer, covariates, context, library_size, doses)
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

    @overload
    def predict(
        self,
        A: Labels,
        doses: PerRow | None = None,
        context: PerRow | None = None,
        *,
        return_std: Literal[False] = False,
    ) -> Array: ...
    @overload
    def predict(
        self,
        A: Labels,
        doses: PerRow | None = None,
        context: PerRow | None = None,
        *,
        return_std: Literal[True],
    ) -> tuple[Array, Array]: ...
    def predict(
        self,
        A: Labels,
        doses: PerRow | None = None,
        context: PerRow | None = None,
        return_std: bool = False,
    ) -> Array | tuple[Array, Array]:
        """Return each feature's change from the controls, under any combination of seen labels.

        Parameters
        ----------
        A : a label such as "a+b", a list of them, or lines of 0 and 1
            A node's name serves for its label, if it has only one.
        doses : one number, or one for each label, optional
            Up to the highest that was seen. By default each single label's average dose.
        context : one name, or one for each label, optional
            By default the effect that the contexts share.
        return_std : bool
            Whether to return the standard deviations too. They include the doubt about
            interaction, and not the noise of a new row.

        Returns
        -------
        (labels, features), or two such arrays
            Log2 fold changes for counts, and else differences in the units of X.

        Warns
        -----
        DataWarning
            If no combination was seen, so that it must assume how effects combine.

        Examples
        --------
        >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
        >>> result = ebcrl.fit(screen.X, screen.labels)
        >>> result.predict(["z0", "z1"]).shape
        (2, 60)
        """
        return self._predictor.predict(A, doses, context, return_std)

    def suggest(
        self, goal: Changes | None = None, candidates: Labels | None = None, n: int = 10
    ) -> "DataFrame":
        """Return the experiments that would come nearest to a goal, or else teach the most.

        Parameters
        ----------
        goal : (features,), or a Series or dict of some features, optional
            The wanted change from the controls, on the scale of `predict`.
        candidates : labels as for `predict`, optional
            The experiments that can be run. By default single labels and their combinations.
        n : int
            The most suggestions to return.

        Returns
        -------
        DataFrame
            `label`, `score` and `reason`, the best first. With a goal the score is the predicted
            distance from it, beside its `std` and any `dose`. Without one it is the share of a
            doubt that the experiment should remove.

        Examples
        --------
        >>> data = ebcrl.datasets.simulate_screen(3)
        >>> result = ebcrl.fit(data.X, data.A, data.dag)
        >>> result.suggest(goal=result.predict("z1")[0], n=1)["label"].item()
        'z1'
        """
        import pandas  # only now, since it is slow to import

        return pandas.DataFrame(suggestions(self, lambda: self._predictor, goal, candidates, n))

    def contrast(self, weights: Weights, min_effect: float = 0.0) -> "DataFrame":
        """Estimate and test a weighted sum of effects on each feature.

        Parameters
        ----------
        weights : dict
            Such as `{"A": 1, "B": -1}`. A key is a label, which stands for its change from the
            controls, or a tuple of a label and its context, its dose or both. Or it is a numeric
            covariate, or a tuple of a categorical one and its level.
        min_effect : float
            Test that the effect's size exceeds this, in the units of the table.

        Returns
        -------
        DataFrame
            The columns of the table "features", but for `label`.

        Examples
        --------
        >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
        >>> result = ebcrl.fit(screen.X, screen.labels)
        >>> len(result.contrast({"z0": 1, "z1": -1}))
        60
        """
        import pandas  # only now, since it is slow to import

        vocabulary = self._predictor.vocabulary
        return pandas.DataFrame(effect_tables.contrast(self, weights, min_effect, vocabulary))

    def summary(self) -> str:
        """Return what was found, what to doubt and to try, and the diagnostics, on one screen.

        Examples
        --------
        >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
        >>> result = ebcrl.fit(screen.X, screen.labels)
        >>> "3 of 3 labels differ" in result.summary()
        True
        """
        return summary(self)

    def report(self, path: FilePath) -> None:
        """Write one HTML file with the findings, pictures and tables. It loads nothing.

        Parameters
        ----------
        path : str or path
            An old file is replaced only once the new one is whole.

        Examples
        --------
        >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
        >>> result = ebcrl.fit(screen.X, screen.labels)
        >>> result.report("report.html")
        """
        write_page(self, path)

    def _repr_html_(self) -> str:
        return in_notebook(self)

    def to_frame(self, what: ResultTable = "latents", labels: Names | None = None) -> "DataFrame":
        """Return the latents, the mixing or a table as a pandas DataFrame with names.

        Parameters
        ----------
        what : str
            "latents", "latent_variance" or "mixing"; "effects", "programmes", "shared", "edges",
            "mediation", "loadings" or "variance"; or any table of a `Comparison`.
        labels : label or list of labels, optional
            For "features", the labels whose rows are wanted. By default all.

        Examples
        --------
        >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
        >>> result = ebcrl.fit(screen.X, screen.labels)
        >>> result.to_frame("programmes")["latent"].tolist()
        ['z0', 'z1', 'z2']
        """
        tables = ("features", "mediation", *TABLES, *effect_tables.TABLES)
        checks.choice("what", what, ("latents", "latent_variance", "mixing", *tables))
        label_tables.refuse_labels_unless_features(what, labels)
        import pandas  # only now, since it is slow to import

        if what == "features" or what in effect_tables.TABLES:
            return pandas.DataFrame(
                effect_tables.table(self, what, labels), copy=what != "features"
            )
        if what == "mediation":
            return pandas.DataFrame(mediation(self, self._mechanisms))
        if what in TABLES:
            return pandas.DataFrame(TABLES[what](self), copy=True)
        index: Any = self._names.rows
        if what == "mixing":
            index = self.feature_names
        elif self._names.row_index is not None:
            index = self._names.row_index.to_pandas(pandas)
        return pandas.DataFrame(getattr(self, what), index, self.node_names, copy=True)

    def to_anndata(self, adata: Shaped, key: str = "ebcrl") -> None:
        """Write the latents, the mixing and the tables where scanpy finds them.

        Parameters
        ----------
        adata : AnnData
            Rows and features are matched by name, if the fit had names.
        key : str
            The latents go to `.obsm["X_" + key]`, and the other names begin with it too.

        Examples
        --------
        >>> import anndata
        >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
        >>> result = ebcrl.fit(screen.X, screen.labels)
        >>> adata = anndata.AnnData(screen.X)
        >>> result.to_anndata(adata)
        >>> adata.obsm["X_ebcrl"].shape
        (4500, 3)
        """
        if not is_anndata(adata):
            raise ValueError(f"adata must be an AnnData object; got a {type(adata).__name__}.")
        annotate(self, adata, key)

    def save(self, path: FilePath) -> None:
        """Write one `.npz` file that `ebcrl.load` reads, in this release or any later one.

        Parameters
        ----------
        path : str or path
            An old file is replaced only once the new one is whole.

        Examples
        --------
        >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
        >>> result = ebcrl.fit(screen.X, screen.labels)
        >>> result.save("saved.npz")
        """
        storage.save(self, path)

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.pickled(self)
