"""What to doubt in a result: the fit's warnings, and what its tables show."""

import numpy as np

from .._common.names import listing
from .._effects.labels import FAILED_CHECK
from .._effects.table import FeatureEffects
from .._model.record import Compared, Record
from .._results import quality, tables
from .sentences import SELDOM


def _of_seldom_findings(record: Record) -> list[str]:
    facts, seldom = record._programmes, []
    if facts is not None:
        seldom = np.array(record.node_names)[record.identified & (facts.recurs < SELDOM)].tolist()
    if not seldom:
        return []
    return [
        "These programmes are mostly lost in a part of the rows, such as one replicate: "
        f"{listing(seldom, most=8)}. Read them as guesses. More rows for their labels would tell."
    ]


def _of_common_shifts(effects: FeatureEffects) -> list[str]:
    shifts = quality.common_shifts(effects)
    lines = np.argsort(-np.abs(shifts), kind="stable")[: np.count_nonzero(shifts)]
    if len(lines) == 0:
        return []
    named = [f"{effects.labels[line]} ({shifts[line]:+.1f})" for line in lines]
    return [
        f"Under these labels most genes move one way, by the log2 fold in brackets: "
        f"{listing(named)}. That can be real, in a panel of one pathway. But an abundant gene can "
        "feign it, by changing each row's total. Pass a library_size that leaves such genes out, "
        "or none: the sizes then come from the genes that do not move, if most do not."
    ]


def _failed_check_first(remarks: list[str]) -> list[str]:
    return sorted(dict.fromkeys(remarks), key=lambda remark: not remark.startswith(FAILED_CHECK))


def of_fit(record: Record) -> list[str]:
    """Each once. The fit's lesser notes are not among them."""
    report = record._report
    remarks = [text for text in report.warnings if not text.startswith("Not identified")]
    if tables.has_features(record) and tables.are_counts(record):
        remarks += _of_common_shifts(tables.features_of(record))
    remarks += [*report.doubts, *report.unidentified(record._names), *_of_seldom_findings(record)]
    return _failed_check_first(remarks)


def of_comparison(compared: Compared) -> list[str]:
    of_counts = _of_common_shifts(compared._features) if tables.are_counts(compared) else []
    return _failed_check_first(compared._warnings + of_counts)
