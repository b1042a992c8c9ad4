"""Wild values and wild rows, found by a fit that they cannot steer.

Size alone proves nothing, since a heavy-tailed latent moves a row far too. But it moves the row
along a direction that other rows share. An outlier leaves those directions. So may the few rows
that respond to a label, but they follow that label, and an outlier does not.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ebcrl_kernels.survey import rows_outside

from .._common.linear import principal_axes
from .._common.moments import chi_square_limit
from .._common.names import Names, listing
from .._common.wording import spell
from .._compute import blocks
from .._compute.pool import Pool
from .._compute.rows import ChangedRows, Rows, as_block, with_values
from .._compute.scatter import Scatter
from .._exceptions import DataWarning, warn
from .._inputs.problem import Problem
from .._inputs.terms import Terms
from .._types import Array
from .label_groups import LabelGroups, rows_of, shown_by_half

_FEWEST_ROWS = 20  # with fewer, nothing stands out as rare
_TRIMMED = 0.05  # the share of the sample, farthest out, that has no say in the directions
_SPARE_DIRECTIONS = 20  # beside the latents', for the background
_MOST_LATENTS = 64  # that the labels are taken to move, unless there are more nodes
_WILD_VALUE = 10.0  # robust standard deviations
_DOMINANT_VALUE = 0.1  # its share of its row's squared length
_WILD_ROW = 6.0  # times the usual squared distance from the shared directions
_OUTLYING_SHARE = 1 / 3  # of what those leave of a random row; a far latent leaves next to nothing
_WIDENINGS = 4  # the most directions that the odd rows of one label add
_ROWS_A_DIRECTION = 50  # of a label, from which such a direction is estimated
_ODD_FEATURE = 6.0  # standard errors of a feature's residual variance
_MENDING_STEPS = 5  # each cuts the error by the entry's leverage, which is small
_MAD_TO_DEVIATION = 1.4826  # for a Gaussian


def _has_gaps(block: Any) -> bool:
    values = block if isinstance(block, np.ndarray) else block.data
    return bool(np.isnan(values).any())


@dataclass(frozen=True)
class Outliers:
    centre: Array  # (features,)
    unit: Array  # one over each feature's robust deviation, or 0 where that is unknown
    frame: Array  # (features, k), orthonormal: the directions that standardised rows share
    checked: Array  # (features,) of bool: where a far value counts as wild
    row_limit: float

    def mended(self, rows: Rows) -> Rows:
        """Return the rows with each wild value replaced by what the rest of its row predicts."""
        return ChangedRows(rows, self._mend)

    def wild_values(self, rows: Rows, pool: Pool) -> tuple[Array, Array, Array]:
        """Return the rows, columns and values of the outlying entries."""
        found = list(rows.map(pool, self._wild_values))
        starts = [block.start for block in rows.blocks]
        return (
            np.concatenate([part[0] + start for part, start in zip(found, starts, strict=True)]),
            np.concatenate([part[1] for part in found]),
            np.concatenate([part[2] for part in found]),
        )

    def distances(self, rows: Rows, pool: Pool) -> tuple[Array, Array]:
        """Return each row's squared length, and what the shared directions leave of it."""
        lengths, left = rows.fill(np.empty((rows.n_rows, 2)), pool, self._distances).T
        return lengths, left

    def are_wild(self, lengths: Array, left: Array) -> Array:
        n_features, n_directions = self.frame.shape
        random_share = 1 - n_directions / n_features  # what they leave of a random direction
        return (left > self.row_limit) & (left > _OUTLYING_SHARE * random_share * lengths)

    def residuals(self, block: Any) -> Array:
        """Return what the shared directions leave of each standardised row."""
        standard = self._completed(block)
        return standard - standard @ self.frame @ self.frame.T

    @cached_property
    def _directions(self) -> blocks.Directions:
        return blocks.Directions(self.frame * self.unit[:, None])

    @cached_property
    def _centre_along(self) -> Array:
        return (self.centre * self.unit) @ self.frame

    def _standardised(self, block: Any) -> Array:
        standard = blocks.dense(block) - self.centre
        standard *= self.unit
        standard[np.isnan(standard)] = 0
        return standard

    def _measured(self, standard: Array) -> tuple[Array, Array]:
        """Return the squared length of standardised rows, and their coordinates in the frame."""
        return np.einsum("if,if->i", standard, standard), standard @ self.frame

    def _lengths_and_places(self, block: Any) -> tuple[Array, Array]:
        """Return `_measured` for a block of X, which stays sparse unless it has gaps."""
        if isinstance(block, np.ndarray) or _has_gaps(block):
            parts = [
                self._measured(self._standardised(block[strip])) for strip in blocks.strips(block)
            ]
            lengths, places = zip(*parts, strict=True)
            return np.concatenate(lengths), np.concatenate(places)
        return self.lengths(block), blocks.project(block, self._directions) - self._centre_along

    def lengths(self, block: Any) -> Array:
        """Return each standardised row's squared length, which is NaN if it has a gap."""
        if isinstance(block, np.ndarray):
            strips = ((block[strip] - self.centre) * self.unit for strip in blocks.strips(block))
            return np.concatenate([np.vecdot(strip, strip) for strip in strips])
        weights = self.unit**2
        lengths = with_values(block, block.data**2) @ weights + weights @ self.centre**2
        return np.asarray(lengths - 2 * (block @ (weights * self.centre)))

    def _suspects(self, block: Any) -> Array:
        """Return the rows with a far value."""
        margins = _WILD_VALUE / np.maximum(self.unit * self.checked, 1e-300)
        low, high = self.centre - margins, self.centre + margins
        if isinstance(block, np.ndarray):
            return np.flatnonzero(((block < low) | (block > high)).any(axis=1))
        return np.flatnonzero(rows_outside(block.data, block.indices, block.indptr, low, high))

    def _wild_values(self, block: Any) -> tuple[Array, Array, Array]:
        suspects = self._suspects(block)
        if len(suspects) == 0:
            return suspects, suspects, np.empty(0)
        suspected = as_block(block[suspects])
        # A zero is never wild: it is what a sparse matrix does not store.
        entries = sparse.coo_array(suspected, dtype=float)
        standard = (entries.data - self.centre[entries.col]) * self.unit[entries.col]
        far = (np.abs(standard) > _WILD_VALUE) & self.checked[entries.col] & (entries.data != 0)
        lines, columns = entries.row[far], entries.col[far]

        lengths, places = self._lengths_and_places(suspected)
        left = standard[far] - (places[lines] * self.frame[columns]).sum(axis=1)
        wild = left**2 > _DOMINANT_VALUE * lengths[lines]
        return suspects[lines[wild]], columns[wild], entries.data[far][wild]

    def _predicted(self, places: Array, lines: Array, columns: Array) -> Array:
        """Predict the standardised values for these entries, from `places` that the other entries
        give.
        """
        loadings = self.frame[columns]
        values = np.zeros(len(lines))
        for _ in range(_MENDING_STEPS):
            completed = places.copy()
            np.add.at(completed, lines, values[:, None] * loadings)
            values = (completed[lines] * loadings).sum(axis=1)
        return values

    def _mend(self, block: Any) -> Any:
        rows, columns, _ = self._wild_values(block)
        if len(rows) == 0:
            return block
        mended = block.astype(float, copy=True)
        mended[rows, columns] = self.centre[columns]
        affected, lines = np.unique(rows, return_inverse=True)
        _, places = self._lengths_and_places(as_block(mended[affected]))
        standard = self._predicted(places, lines, columns)
        mended[rows, columns] = self.centre[columns] + standard / self.unit[columns]
        return mended

    def _completed(self, block: Any) -> Array:
        """Return the standardised rows with their gaps predicted.

        Left at the centre, gaps would take a far row off its direction.

        They can be most of a block, too many for `_predicted`, which holds loadings for each entry.
        """
        values = blocks.dense(block)
        standard, gaps = self._standardised(values), np.isnan(values)
        for _ in range(_MENDING_STEPS):
            standard = np.where(gaps, standard @ self.frame @ self.frame.T, standard)
        return standard

    def _distances(self, block: Any) -> Array:
        if _has_gaps(block):
            lengths, places = self._measured(self._completed(block))
        else:
            lengths, places = self._lengths_and_places(block)
        return np.column_stack([lengths, lengths - (places**2).sum(axis=1)])


@dataclass(frozen=True)
class Found:
    rows: Array  # (n,) of bool
    values: tuple[Array, Array, Array]  # rows, columns and values, outside the wild rows

    @classmethod
    def among(cls, wild_rows: Array, values: tuple[Array, Array, Array]) -> "Found":
        rows, columns, entries = values
        apart = ~wild_rows[rows]
        return cls(wild_rows, (rows[apart], columns[apart], entries[apart]))

    def describe(self, names: Names, positions: Array) -> list[str]:
        """Return sentences on the outlying rows and values.

        `positions` gives each row's place in X.
        """
        sentences = []
        rows, columns, values = (entries[:5].tolist() for entries in self.values)
        if rows:
            cells = [
                f"{value:g} at {names.row(positions[row])}, column {names.feature(column)}"
                for row, column, value in zip(rows, columns, values, strict=True)
            ]
            sentences.append(
                f"{spell('X')} has outlying values: {listing(cells, len(self.values[0]))}. Each "
                "is replaced by what the rest of its row predicts, so that it cannot steer the "
                "fit. Look for a saturated reading or a slip of the pen."
            )
        if self.rows.any():
            first = [names.row(row) for row in positions[self.rows][:5].tolist()]
            sentences.append(
                f"{spell('X')} has outlying rows, far off in many features: "
                f"{listing(first, int(self.rows.sum()))}. They are left out, and any score of "
                "theirs is the average for their label. Look for doublets or failed wells."
            )
        return sentences


def _medians(values: Array) -> Array:
    """Return the median of each column without its NaN, or 0 if nothing is left."""
    ordered = values.T.copy()
    ordered.sort()
    middle = np.maximum(len(values) - np.count_nonzero(np.isnan(ordered), axis=1) - 1, 0) // 2
    return np.nan_to_num(ordered[np.arange(len(ordered)), middle])


def _principal_lines(rows: Array) -> Array:
    """Return the right singular vectors, the strongest first."""
    if len(rows) < rows.shape[1]:
        return principal_axes(rows)[1].T if len(rows) else rows
    return np.linalg.eigh(rows.T @ rows)[1].T[::-1]


def _deviations(centred: Array) -> Array:
    """Return the deviation of each feature, or 0 if the sample shows none."""
    gaps = np.abs(centred)
    gaps[gaps == 0] = np.nan  # so that a feature that is mostly zero has the scale of the rest
    deviations = _MAD_TO_DEVIATION * _medians(gaps)
    seen = deviations > 0
    # A few values can all be small by chance, and every usual one would then look wild.
    uncertain = seen & ((gaps > 0).sum(axis=0) < _FEWEST_ROWS)
    if uncertain.any():
        deviations[uncertain] = np.maximum(deviations[uncertain], np.median(deviations[seen]))
    return deviations


def _robust_model(sample: Array, n_nodes: int) -> Outliers:
    centre = _medians(sample)
    deviations = _deviations(sample - centre)
    unit = np.divide(1, deviations, out=np.zeros_like(deviations), where=deviations > 0)
    standard = np.nan_to_num((sample - centre) * unit, copy=False)
    lengths = np.linalg.norm(standard, axis=1)
    near = (lengths > 0) & (lengths <= np.quantile(lengths, 1 - _TRIMMED))
    # Each row counts as a direction alone, so that none outweighs the others.
    directions = _principal_lines(standard[near] / lengths[near, None])
    n_rows, n_features = sample.shape
    wanted = np.clip(n_features // 2, n_nodes, n_nodes + _SPARE_DIRECTIONS)
    count = min(wanted, n_features - 1, n_rows // 4)
    return Outliers(centre, unit, directions[:count].T.copy(), unit > 0, np.inf)


def _lower_medians(values: Array, groups: list[Array]) -> Array:
    middles = [(len(group) - 1) // 2 for group in groups]
    return np.array(
        [np.partition(values[group], k)[k] for group, k in zip(groups, middles, strict=True)]
    )


def _moved_columns(
    rows: Array, columns: Array, groups: LabelGroups, shape: tuple[int, int]
) -> Array:
    """Return a mask of the features whose far values are the effect of a label or a covariate."""
    moved = np.zeros(shape[1], bool)
    if len(rows):
        far = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape)
        moved[groups.effects_among(far)[1]] = moved[shown_by_half(groups.levels, far)[1]] = True
    return moved


def _responders(odd: Array, groups: LabelGroups) -> list[Array]:
    """Return the sets of odd rows whose oddness is the effect of a label."""
    if not odd.any():
        return []
    members, _ = groups.effects_among(sparse.csr_array(odd[:, None], dtype=float))
    return [rows[odd[rows]] for rows in rows_of(members)]


def _with_directions_of(outliers: Outliers, sets: list[Array], rows: Rows, pool: Pool) -> Outliers:
    """Return the rule with the direction added in which each set of rows leaves its frame."""
    places = rows.order.places
    sets = [members[np.argsort(places[members])[:_ROWS_A_DIRECTION]] for members in sets]
    chosen = np.zeros(rows.n_rows, bool)
    chosen[np.concatenate(sets)] = True
    residuals = np.empty((chosen.sum(), rows.n_features))
    rows.subset(chosen).fill(residuals, pool, outliers.residuals)
    residuals /= np.linalg.norm(residuals, axis=1, keepdims=True)
    line = np.cumsum(chosen) - 1
    directions = [_principal_lines(residuals[line[members]])[0] for members in sets]
    added = linalg.orth(np.transpose(directions), rcond=1e-6)
    return replace(outliers, frame=np.hstack([outliers.frame, added]))


def _sparing_responders(
    outliers: Outliers, distances: tuple[Array, Array], rows: Rows, groups: LabelGroups, pool: Pool
) -> tuple[Outliers, Array]:
    """Return a rule that finds no row odd because of its label, and the rows that it finds.

    The rule itself widens, so that new rows which respond in the same way pass it too.
    """
    for _ in range(_WIDENINGS):
        odd = outliers.are_wild(*distances)
        if not (sets := _responders(odd, groups)):
            return outliers, odd
        outliers = _with_directions_of(outliers, sets, rows, pool)
        distances = outliers.distances(rows, pool)
    # What is left shares no direction: the label scatters its rows.
    while sets := _responders(outliers.are_wild(*distances), groups):
        farthest = distances[1][np.concatenate(sets)].max()
        outliers = replace(outliers, row_limit=_WILD_ROW * float(farthest))
    return outliers, outliers.are_wild(*distances)


def rules_out_outliers(scatter: Scatter, n_nodes: int, noise_floor: float) -> bool:
    """Return whether the latents leave only white noise.

    An outlier adds a factor, or some variance.
    """
    axes = scatter.leading(n_nodes)
    shares = np.maximum(1 - (axes.directions**2).sum(axis=1), 1e-3)  # of each feature's noise
    level = axes.residual.sum() / shares.sum()
    limits = level * shares * (1 + _ODD_FEATURE * np.sqrt(2 / scatter.n_rows))
    is_even = level < 1e8 * noise_floor or bool((axes.residual < limits).all())
    return is_even and not scatter.has_more_factors(axes)


def _rules_out_wild_rows(outliers: Outliers, rows: Rows, alike: Array, pool: Pool) -> bool:
    """Return whether no row is wild, as far as that shows without projecting all the rows.

    The limit is a multiple of the largest median of any group, so one group of `alike` rows bounds
    it from below. A row that is shorter than that bound cannot exceed it beside the frame.
    """
    in_group = np.zeros(rows.n_rows, bool)
    in_group[alike] = True
    left = outliers.distances(rows.subset(in_group), pool)[1]
    bound = replace(outliers, row_limit=_WILD_ROW * np.quantile(left, 0.5, method="lower"))
    is_long = ~(rows.fill(np.empty(rows.n_rows), pool, outliers.lengths) <= bound.row_limit)
    if is_long.mean() > 0.5:
        return False
    return not (
        is_long.any() and bound.are_wild(*bound.distances(rows.subset(is_long), pool)).any()
    )


def find_outliers(problem: Problem, labels: Terms, pool: Pool) -> tuple[Outliers, Found] | None:
    """Return the rule and what it finds, or None if X has no outliers.

    Only rows and values whose oddness is unrelated to the `labels` are outliers.
    """
    rows = problem.rows
    if rows.n_rows < _FEWEST_ROWS:
        return None
    groups, n_labels = LabelGroups(labels, problem), labels.members.shape[1]
    n_latents = max(min(n_labels, rows.n_features // 4, _MOST_LATENTS), problem.n_nodes)
    outliers = _robust_model(rows.sample(pool), n_latents)
    value_rows, columns, values = outliers.wild_values(rows, pool)
    moved = _moved_columns(value_rows, columns, groups, (rows.n_rows, rows.n_features))
    outliers = replace(outliers, checked=outliers.checked & ~moved)
    rare = ~moved[columns]

    alike = rows_of(groups.labels) + rows_of(groups.levels)
    usual_group = sorted(alike, key=len)[len(alike) // 2]
    if not rare.any() and _rules_out_wild_rows(outliers, rows, usual_group, pool):
        return None
    mended = outliers.mended(rows) if rare.any() else rows
    lengths, left = outliers.distances(mended, pool)
    usual = max(np.median(left), _lower_medians(left, alike).max())
    n_spare = rows.n_features - outliers.frame.shape[1]
    # With few spare directions chance goes far, and further in real tails than in Gaussian ones.
    by_chance = 3 * float(chi_square_limit(n_spare)) / n_spare
    outliers = replace(outliers, row_limit=float(usual) * max(_WILD_ROW, by_chance) or np.inf)
    widened, wild_rows = _sparing_responders(outliers, (lengths, left), mended, groups, pool)
    wild_values = (value_rows[rare], columns[rare], values[rare])
    if widened.frame is not outliers.frame:  # it may now explain values that stood alone
        wild_values = widened.wild_values(rows, pool)
    found = Found.among(wild_rows, wild_values)
    return (widened, found) if found.rows.any() or len(found.values[0]) else None


def screen(
    outliers: Outliers, rows: Rows, empty: Array, names: Names, pool: Pool
) -> tuple[Rows, Array]:
    """Apply a fit's rule for outliers to new rows, and return them mended, with a mask of the wild
    ones.

    It warns of both.
    """
    mended = outliers.mended(rows)
    wild_rows = outliers.are_wild(*outliers.distances(mended, pool)) & ~empty
    found = Found.among(wild_rows, outliers.wild_values(rows, pool))
    for sentence in found.describe(names, np.arange(rows.n_rows)):
        warn(sentence, DataWarning)
    return mended, wild_rows
