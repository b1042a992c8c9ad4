"""The `own_features` argument: the feature that each label targets, as a guide does its gene."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

from ..._common.names import listing
from ..._common.optional import is_series
from ..._common.wording import spell
from ..._exceptions import DataWarning, warn
from ..matrix.measurements import Measurements
from ..names.matching import as_name, is_missing, suggestion

_PREFIX = re.compile(r"(sg|si|sh)(RNA)?[-_.]?(?=[A-Z])")
# After a small letter, as in "Atg5", a "g" may be part of the gene's name.
_GUIDE_SUFFIX = re.compile(r"(([-_. ]|(?<![a-z]))(s?g|s?gRNA|guide)[-_]?\d+|[-_. ]TSS\d*)$")
_NUMBER = re.compile(r"[-_.]\d+$")
_OTHER_ENDING = re.compile(r"([_|:][^_|:]*|s?g\d+)$")


def without_guide_marks(label: str) -> str:
    """Return the gene of a label such as "STAT1g2", "sgTP53" or "MYC_TSS".

    A bare number may be a part of the name.
    """
    prefix = _PREFIX.match(label)
    name = label[prefix.end() :] if prefix else label
    return _GUIDE_SUFFIX.sub("", name) or label


def without_number(label: str) -> str:
    return _NUMBER.sub("", label) or label


def _stems(label: str) -> Iterator[str]:
    """Yield the label and ever shorter stems, so that "NKX2-1" is not taken for a guide of
    "NKX2".
    """
    while True:
        yield label
        shorter = (without_guide_marks(label), without_number(label), _OTHER_ENDING.sub("", label))
        changed = [stem for stem in shorter if stem != label]
        if not changed:
            return
        label = changed[0]


def _places(measurements: Measurements) -> dict[str, int]:
    """Return a map from each name and symbol, in upper case, to its feature.

    A name wins over a symbol.
    """
    places: dict[str, int] = {}
    for column in [*measurements.feature_symbols, measurements.feature_names or []]:
        names = [name.upper() for name in column]
        uses = Counter(names)
        places |= {name: place for place, name in enumerate(names) if uses[name] == 1}
    return places


def _matched(names: list[str], places: dict[str, int]) -> int | None:
    stems = (stem.upper() for name in names for stem in _stems(name))
    # Labels and features that are both numbered have nothing to do with one another.
    return next((places[stem] for stem in stems if stem in places and stem.isupper()), None)


def _given(pairs: Any, measurements: Measurements) -> dict[str, int]:
    """Return the place of each label's named feature.

    A library may list genes that were not measured.
    """
    places, found, absent = _places(measurements), {}, []
    for label, feature in pairs:
        counts_columns = isinstance(feature, Integral) and measurements.feature_names is None
        if counts_columns and 0 <= feature < measurements.rows.n_features:
            found[as_name(label)] = int(feature)
        elif as_name(feature).upper() in places:
            found[as_name(label)] = places[as_name(feature).upper()]
        elif not is_missing(feature):
            absent.append(as_name(feature))
    if absent and not found:
        hint = f"The features of {spell('X')} have no names, so give their column numbers."
        if measurements.feature_names:
            hint = suggestion(absent[0], measurements.feature_names)
        raise ValueError(
            f"{spell('own_features')} names {absent[0]!r}, which is no feature of {spell('X')}. "
            f"{hint}"
        )
    if absent:
        shown = listing(list(map(repr, dict.fromkeys(absent))))
        warn(
            f"{spell('own_features')} names features that {spell('X')} lacks, which are ignored: "
            f"{shown}.",
            DataWarning,
        )
    return found


def read_own_features(
    own_features: Any, names_of_labels: dict[str, list[str]], measurements: Measurements
) -> dict[str, int] | None:
    """Return a map from single labels to their features.

    Each label goes by its own name, then by its node's.
    """
    if own_features is None:
        return None
    if isinstance(own_features, str) and own_features == "auto":
        places = _places(measurements)
        matches = {label: _matched(names, places) for label, names in names_of_labels.items()}
        return {label: place for label, place in matches.items() if place is not None}
    if not isinstance(own_features, Mapping) and not is_series(own_features):
        raise ValueError(
            "own_features must be 'auto', None, or a dict from a label to the feature that it "
            f"targets; got {own_features!r:.60}."
        )
    given, found = _given(own_features.items(), measurements), {}
    for label, names in names_of_labels.items():
        if known := [name for name in names if name in given]:
            found[label] = given[known[0]]
    if given and not found:
        first = next(iter(given))
        raise ValueError(
            f"{spell('own_features')} has the key {first!r}, but none of its keys is a label of "
            f"{spell('A')} that acts. {suggestion(first, names_of_labels)}"
        )
    return found
