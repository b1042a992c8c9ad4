"""What `compare` returns."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

from .._inputs import checks
from .._model import storage
from .._model.prediction.predictor import Predictor
from .._model.record import Compared
from .._report.page import in_notebook, write_page
from .._report.summary import Text, summary
from .._results import effect_tables, label_tables, tables
from .._results.suggestions.table import suggestions


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Compared):
    """Each label's effect on each feature, and its tests."""

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self._features, self._conditions, self._models, self._controls)

    def to_frame(self, what: str = "labels", labels: Any = None) -> Any:
        """Return a table as a pandas DataFrame.

        `what` is "labels", "targets", "network", "samples", "interactions", "contexts",
        "one_group" or "shift", or "features" for all or some `labels`.
        """
        checks.choice("what", what, ("labels", "features", *effect_tables.TABLES))
        label_tables.refuse_labels_unless_features(what, labels)
        import pandas  # only now, since it is slow to import

        table = tables.labels(self) if what == "labels" else effect_tables.table(self, what, labels)
        return pandas.DataFrame(table, copy=what != "features")

    def contrast(self, weights: Any, min_effect: float = 0.0) -> Any:
        """Estimate and test a weighted sum of effects, as `Result.contrast` does."""
        import pandas  # only now, since it is slow to import

        vocabulary = self._predictor.vocabulary
        return pandas.DataFrame(effect_tables.contrast(self, weights, min_effect, vocabulary))

    def predict(
        self, A: Any, doses: Any = None, context: Any = None, return_std: bool = False
    ) -> Any:
        """Each feature's change from the controls, as in `Result.predict` but with no graph."""
        return self._predictor.predict(A, doses, context, return_std)

    def suggest(self, goal: Any = None, candidates: Any = None, n: int = 10) -> Any:
        """Return the experiments that are nearest to a goal or teach most, as `Result.suggest`."""
        import pandas  # only now, since it is slow to import

        return pandas.DataFrame(suggestions(self, lambda: self._predictor, goal, candidates, n))

    def summary(self) -> Text:
        """On one screen: what was found, and what to doubt."""
        return summary(self)

    def report(self, path: str | PathLike[str]) -> None:
        """Write one HTML file with the findings, pictures and tables. It loads nothing."""
        write_page(self, path)

    def _repr_html_(self) -> str:
        return in_notebook(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write one `.npz` file that `ebcrl.load` reads. An old file is replaced atomically."""
        storage.save(self, path)

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.pickled(self)
