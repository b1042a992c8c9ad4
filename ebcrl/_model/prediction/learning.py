"""What the combinations that were seen say of those that were not."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ..._common.normal_means import shrink_each
from ..._types import Array
from .rule import Masking, error_share, interaction_scales, power_sum

# The prior of one over the exponent. Real pairs fall a little short of adding, if at all.
_USUAL_INVERSE, _INVERSE_DEVIATION = 0.9, 0.25
_INVERSES = np.arange(1, 26) / 20
_USUAL_DOUBT = np.array([0.05, 0.02, 0.01])  # variances, for each of `interaction_scales`
_RIDGES = np.array([np.inf, 30, 10, 3, 1, 0.3])
_MOST_ENTRIES = 2**18  # of the examples, on which each exponent is tried
_SCORING_STEPS = 6  # for the variances, which have settled by then


@dataclass(frozen=True)
class Examples:
    """Seen combinations whose members were also seen alone. Gaps have an infinite error."""

    members: list[tuple[int, ...]]
    singles: list[Array]  # (members, features) each: their effects
    single_variances: Array  # (examples, features): summed over the members
    estimates: Array
    errors: Array

    @property
    def weights(self) -> Array:
        """Return the precisions, bounded so that a few exact entries do not rule."""
        variances = self.errors**2
        return 1 / (variances + np.median(variances[np.isfinite(variances)]))


@dataclass(frozen=True)
class Rule:
    exponent: float
    masking: Masking | None
    in_company: dict[int, Array]  # for a single label: what the rule misses in its combinations
    doubt: Array  # (3,): the interaction's variance, for each of `interaction_scales`

    @classmethod
    def assumed(cls, masking: Masking | None) -> "Rule":
        return cls(1 / _USUAL_INVERSE, masking, {}, _USUAL_DOUBT)

    def mean(self, members: tuple[int, ...], effects: Array) -> Array:
        if self.masking is not None:
            effects = self.masking.unmasked(members, effects)
        missed = sum(self.in_company.get(member, 0) for member in members) / np.sqrt(len(members))
        return power_sum(effects, self.exponent) + missed

    def variance(self, effects: Array, summed_variances: Array) -> Array:
        of_errors = error_share(len(effects), self.exponent) * summed_variances
        return of_errors + self.doubt @ interaction_scales(effects)


def _losses(examples: Examples, masking: Masking | None, features: Array) -> Array:
    """Return the loss of each exponent."""
    singles = np.zeros((len(examples.members), max(map(len, examples.members)), len(features)))
    for line, members, effects in zip(singles, examples.members, examples.singles, strict=True):
        of_features = effects[:, features]
        line[: len(members)] = (
            of_features if masking is None else masking.unmasked(members, of_features)
        )
    weights, estimates = examples.weights[:, features], examples.estimates[:, features]
    misses = (estimates - power_sum(singles, 1 / inverse) for inverse in _INVERSES)
    return np.array([np.vdot(weights, miss**2) for miss in misses])


def _exponent_and_masking(
    examples: Examples, maskings: list[Masking | None]
) -> tuple[float, Masking | None]:
    """Return the posterior mean of the exponent, and the likeliest masking.

    The first wins a tie.
    """
    weights = examples.weights
    signal = sum(
        weight * (effects**2).sum(axis=0)
        for weight, effects in zip(weights, examples.singles, strict=True)
    )
    features = np.argsort(-signal)[: max(_MOST_ENTRIES // len(weights), 100)]
    losses = np.array([_losses(examples, masking, features) for masking in maskings])
    best = int(losses.min(axis=1).argmin())
    dispersion = max(losses.min() / np.count_nonzero(weights[:, features]), 1e-12)
    log_prior = -(((_INVERSES - _USUAL_INVERSE) / _INVERSE_DEVIATION) ** 2) / 2
    posterior = softmax(log_prior - losses[best] / dispersion / 2)
    return float(1 / (posterior @ _INVERSES)), maskings[best]


def _in_company(examples: Examples, misses: Array) -> tuple[dict[int, Array], Array]:
    """Return a ridge regression of the rule's `misses` on the members, and what it leaves of each
    example that is left out.

    The ridge is the one at which that is least.
    """
    labels = sorted({member for members in examples.members for member in members})
    design = np.array(
        [np.isin(labels, members) / np.sqrt(len(members)) for members in examples.members]
    )
    left, values, right = np.linalg.svd(design, full_matrices=False)
    errors, weights = examples.errors, examples.weights
    shrunk = shrink_each(misses / errors).means * np.where(np.isfinite(errors), errors, 0)
    along = left.T @ shrunk

    def left_out(ridge: float) -> Array:
        kept = values**2 / (values**2 + ridge)
        leverages = (left**2 @ kept)[:, None]
        return misses - (left * kept @ along - leverages * shrunk) / (1 - leverages)

    ridge = min(_RIDGES, key=lambda own: np.vdot(weights, left_out(own) ** 2))
    coefficients = right.T * (values / (values**2 + ridge)) @ along
    return dict(zip(labels, coefficients, strict=True)), left_out(ridge)


def _doubt(examples: Examples, misses: Array, exponent: float) -> Array:
    """Estimate the variance components, by Fisher scoring on the squared `misses` beyond their
    noise.
    """
    from scipy.optimize import nnls  # slow to import

    known = np.isfinite(examples.errors)
    scales = np.stack([interaction_scales(effects).T for effects in examples.singles])[known]
    shares = np.array([[error_share(len(members), exponent)] for members in examples.members])
    noise = (examples.errors**2 + shares * examples.single_variances)[known]
    squares = misses[known] ** 2
    doubt = _USUAL_DOUBT
    for _ in range(_SCORING_STEPS):
        variances = noise + scales @ doubt
        doubt = (doubt + nnls(scales / variances[:, None], (squares - noise) / variances)[0]) / 2
    return doubt * (1 + 1 / len(misses))  # few examples may all have been tame


def learn_rule(examples: Examples, maskings: list[Masking | None]) -> Rule:
    plain = Rule(*_exponent_and_masking(examples, maskings), {}, _USUAL_DOUBT)
    predicted = np.array(list(map(plain.mean, examples.members, examples.singles)))
    in_company, left = _in_company(examples, examples.estimates - predicted)
    return Rule(plain.exponent, plain.masking, in_company, _doubt(examples, left, plain.exponent))
