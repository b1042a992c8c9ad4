"""What a result keeps of the conditions. Effects are in the `units` of the table of features."""

from dataclasses import dataclass

from ..._types import Array
from ..table import FeatureEffects


@dataclass(frozen=True)
class Contexts:
    """A line for each label in each context that has it."""

    names: Array  # (contexts,) of str
    label: Array  # (lines,): its line in the table of features
    context: Array
    rows: Array
    lengths: Array  # of the shrunk shift, in standard deviations of a row
    p_values: Array  # of no difference from the label's effect in the other contexts
    features: FeatureEffects


@dataclass(frozen=True)
class DoseCurves:
    """A line for each single label and dose: in all contexts together, and then in each."""

    label: Array
    context: Array  # -1 for all
    doses: Array  # rising within a curve
    highest_doses: Array  # of the rows whose average that is
    shrunk: Array  # (lines, features)
    deviations: Array


@dataclass(frozen=True)
class Combinations:
    """A line for each combination with enough rows, in each of its contexts and doses."""

    members: Array  # (lines, most members): places among the single labels, padded with -1
    context: Array  # -1 without contexts
    doses: Array  # NaN without doses
    members_seen: Array  # of bool: each was also seen alone, in that context and at that dose
    estimates: Array  # (lines, features)
    errors: Array


@dataclass(frozen=True)
class Interactions:
    """A line for each combination that was seen. NaN and "" where it cannot be tested."""

    labels: Array
    rows: Array
    departures: Array  # the length of the shrunk departure, in standard deviations of a row
    kinds: Array
    p_values: Array


@dataclass(frozen=True)
class SharedShift:
    features: FeatureEffects  # with one line, against the controls
    shares: Array  # of it, that each line of the table of features has


@dataclass(frozen=True)
class Conditions:
    """Each is None if the experiment had none."""

    contexts: Contexts | None = None
    dose_curves: DoseCurves | None = None
    combinations: Combinations | None = None
    interactions: Interactions | None = None
    shared_shift: SharedShift | None = None  # from which the table of features then departs
