"""What `compare` returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, overload

from .._inputs import checks
from .._model import storage
from .._model.prediction.predictor import Predictor
from .._model.record import Compared
from .._report.page import in_notebook, write_page
from .._report.summary import Text, summary
from .._results import effect_tables, label_tables, tables
from .._results.suggestions.table import suggestions
from .._types import Array
from .types import (
    Changes,
    ComparisonTable,
    FilePath,
    Labels,
    Names,
    PerRow,
    Weights,
)

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Compared):
    """Each label's effect on each feature, and its tests."""

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self._features, self._conditions, self._models, self._controls)

    def to_frame(
        self, what: ComparisonTable = "labels", labels: Names | None = None
    ) -> "DataFrame":
        """Return a table as a pandas DataFrame.

        Parameters
        ----------
        what : str
            "labels" or "features". Where the experiment has such, also "targets", "network",
            "samples", "interactions", "contexts", "doses", "one_group" or "shift".
        labels : label or list of labels, optional
            For "features", the labels whose rows are wanted. By default all.

        Examples
        --------
        >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
        >>> comparison = ebcrl.compare(screen.X, screen.labels)
        >>> len(comparison.to_frame("features", labels="z0"))
        60
        """
        checks.choice("what", what, ("labels", "features", *effect_tables.TABLES))
        label_tables.refuse_labels_unless_features(what, labels)
        import pandas  # only now, since it is slow to import

        table = tables.labels(self) if what == "labels" else effect_tables.table(self, what, labels)
        return pandas.DataFrame(table, copy=what != "features")

    def contrast(self, weights: Weights, min_effect: float = 0.0) -> "DataFrame":
        """Estimate and test a weighted sum of effects, as `Result.contrast` does.

        Examples
        --------
        >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
        >>> comparison = ebcrl.compare(screen.X, screen.labels)
        >>> len(comparison.contrast({"z0": 1, "z1": -1}, min_effect=0.5))
        60
        """
        import pandas  # only now, since it is slow to import

        vocabulary = self._predictor.vocabulary
        return pandas.DataFrame(effect_tables.contrast(self, weights, min_effect, vocabulary))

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
        """Return each feature's predicted change, as `Result.predict` does but with no graph.

        Examples
        --------
        >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
        >>> comparison = ebcrl.compare(screen.X, screen.labels)
        >>> comparison.predict("z0").shape
        (1, 60)
        """
        return self._predictor.predict(A, doses, context, return_std)

    def suggest(
        self, goal: Changes | None = None, candidates: Labels | None = None, n: int = 10
    ) -> "DataFrame":
        """Return the experiments that are nearest to a goal or teach most, as `Result.suggest`.

        Examples
        --------
        >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
        >>> comparison = ebcrl.compare(screen.X, screen.labels)
        >>> comparison.suggest(goal=comparison.predict("z1")[0], n=1)["label"].item()
        'z1'
        """
        import pandas  # only now, since it is slow to import

        return pandas.DataFrame(suggestions(self, lambda: self._predictor, goal, candidates, n))

    def summary(self) -> Text:
        """Return what was found and what to doubt, on one screen.

        Examples
        --------
        >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
        >>> comparison = ebcrl.compare(screen.X, screen.labels)
        >>> "3 of 3 labels differ" in comparison.summary()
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
        >>> comparison = ebcrl.compare(screen.X, screen.labels)
        >>> comparison.report("report.html")
        """
        write_page(self, path)

    def _repr_html_(self) -> str:
        return in_notebook(self)

    def save(self, path: FilePath) -> None:
        """Write one `.npz` file that `ebcrl.load` reads, in this release or any later one.

        Parameters
        ----------
        path : str or path
            An old file is replaced only once the new one is whole.

        Examples
        --------
        >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
        >>> comparison = ebcrl.compare(screen.X, screen.labels)
        >>> comparison.save("saved.npz")
        """
        storage.save(self, path)

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.pickled(self)
