"""What to doubt in a result: the fit's warnings, and what its tables show."""

import numpy as np

from .._common.names import listing
from .._effects.labels import FAILED_CHECK
from .._effects.table import FeatureEffects
from .._model.record import Either, Record
from .._results import quality, tables


def _of_common_shifts(effects: FeatureEffects) -> list[str]:
    shifts = quality.common_shifts(effects)
    lines = np.argsort(-np.abs(shifts), kind="stable")[: np.count_nonzero(shifts)]
    if len(lines) == 0:
        return []
    named = [f"{effects.labels[line]} ({shifts[line]:+.1f})" for line in lines]
    return [
        f"Under these labels most genes move one way, by the log2 fold in brackets: "
        f"{listing(named)}. That can be real, in a panel of one pathway. But an abundant gene can "
        "feign it, by changing each row's total. If you passed library_size, try leaving it out: "
        "the sizes then come from the largest group of genes that move alike."
    ]


def _failed_check_first(remarks: list[str]) -> list[str]:
    return sorted(dict.fromkeys(remarks), key=lambda remark: not remark.startswith(FAILED_CHECK))


def of(result: Either) -> list[str]:
    """Return each doubt once, with a failed check of the tests first."""
    effects = tables.effects_if_any(result)
    of_counts = _of_common_shifts(effects) if effects and tables.are_counts(result) else []
    if not isinstance(result, Record):
        return _failed_check_first(result._warnings + of_counts)
    report = result._report
    unidentified = report.unidentified(result._names)
    # One warning joins the causes, which are listed apart here.
    warned = [text for text in report.warnings if not text.startswith("Not identified")]
    return _failed_check_first([*warned, *of_counts, *report.doubts, *unidentified])


def notes(result: Either) -> list[str]:
    """Return the lesser remarks of a fit, which draw no warning."""
    return result._report.notes if isinstance(result, Record) else []
