"""Upgrades the header and entries of an older file to the present format.

Only this module, `format_1` and `unmixing_errors` know what earlier releases wrote.
"""

from typing import Any

import numpy as np

from ..._common.report import NO_CONTRAST
from ..._effects.testing.p_values import q_values
from ..._types import Array
from . import format_1
from .shapes import check_agreement

Header = dict[str, Any]
Entries = dict[str, Array]


def _completed_header(version: int, header: Header, entries: Entries) -> Header:
    """Return the header with every key that formats 2 to 5 could lack."""
    if header["method"] == "compare":
        return {"controls": [], "scale": ""} | header
    defaults: Header = {
        "controls": [],
        "control_is_zero": False,
        "omitted": [],
        "row_index": None,
        "targets_learned": False,
        "doses": None,
        "context": None,
        "label_shares": {},
    }
    report = {"warnings": [], "settings": {}} | header["report"]
    report["grounds"] = report.get("grounds") or [""] * len(entries["identified"])
    # These formats said it only in the summary's words, which no release can now change.
    report["mixing_is_known"] = report["choices"]["Mixing"].endswith(("known", "(known)"))
    report["why_untested"] = _why_untested(version, entries)
    return defaults | header | {"report": report}


def _why_untested(version: int, entries: Entries) -> str:
    """Return why a fit lacks its tests of the labels or of the features, or "" if it has both."""
    if "effects.labels" in entries:
        return ""
    labels = entries["experiment.labels"]
    if "findings.labels" not in entries and (labels[0].any() or len(labels) < 2):
        return NO_CONTRAST
    return f"it is from a file of format {version} that does not hold them; fit again"


def _completed_effects(group: str, entries: Entries) -> Entries:
    """Return stand-ins for a table of features. All its lines were single, and one family."""
    errors = entries[group + "errors"]
    n_labels, n_features = errors.shape
    added = {
        "deviations": errors,
        "is_single": np.ones(n_labels, bool),
        "means": np.full(n_features, np.nan),
        "dofs": np.full(n_labels, entries[group + "dof"]),
        "families": np.zeros(n_labels, int),
        "family_q_values": np.zeros(n_labels),
    }
    return {group + name: entry for name, entry in added.items()}


def _completed_entries(entries: Entries) -> Entries:
    """Return the entries with a stand-in for each that formats 2 to 5 could lack."""
    added: Entries = {}
    for group in ("effects.", "context_effects."):
        if group + "errors" in entries:
            added |= _completed_effects(group, entries)
    if "findings.labels" in entries:
        added["findings.q_values"] = q_values(entries["findings.p_values"])
    return added | entries


def upgraded(version: int, header: Header, entries: Entries) -> tuple[Header, Entries]:
    """Return the header and entries of a file of format 1 to 5, as format 6 has them."""
    if version == 1:
        header, entries = format_1.upgrade(header, entries)
    if "shapes" not in header:
        check_agreement(header, entries)
    return {"shapes": {}} | _completed_header(version, header, entries), _completed_entries(entries)
