"""The passes of a regression on a sparse design.

A block is `(values, columns, starts)`: CSR, or dense rows in one line with no `columns`. A design
is such a triple too, with a line for each group of rows. NaN is a gap, and adds nothing.
"""

import math

import numpy as np

from .jit import Array, flat_kernel, kernel, subkernel

Sparse = tuple[Array, Array, Array]
SQUARES, MEANS, MEAN_SQUARES, RESIDUALS, PRODUCTS = range(5)  # the sums of a set of rows


@flat_kernel
def add_design_sums(
    block: Sparse, group: Array, scales: Array, design: Sparse, centre: Array, total: Array
) -> None:
    """Compute `total += design[group].T @ (block - centre)`, with any `scales` on the rows.

    `centre` must be 0 in a column of which a CSR block leaves an entry out.
    """
    values, columns, starts = block
    weights, terms, term_starts = design
    for row in range(starts.size - 1):
        entries = values[starts[row] : starts[row + 1]]
        places = columns[starts[row] : starts[row + 1]]
        scale = scales[row] if scales.size else 1.0
        for term in range(term_starts[group[row]], term_starts[group[row] + 1]):
            weight, sums = scale * weights[term], total[terms[term]]
            if places.size == 0:
                for k in range(entries.size):
                    value = entries[k] - centre[k]
                    sums[k] += weight * value if value == value else 0.0
                continue
            for entry in range(entries.size):
                place = np.uint32(places[entry])
                value = entries[entry] - centre[place]
                sums[place] += weight * value if value == value else 0.0


@subkernel
def _load_row(block: Sparse, row: int, out: Array) -> None:
    values, columns, starts = block
    entries = values[starts[row] : starts[row + 1]]
    places = columns[starts[row] : starts[row + 1]]
    if places.size == 0 and entries.size > 0:
        for k in range(entries.size):
            out[k] = entries[k]
        return
    for k in range(out.size):
        out[k] = 0.0
    for entry in range(entries.size):
        out[np.uint32(places[entry])] = entries[entry]


@subkernel
def _linear_fit(design: Sparse, group: int, coefficients: Array, out: Array) -> None:
    weights, terms, starts = design
    for k in range(out.size):
        out[k] = 0.0
    for term in range(starts[group], starts[group + 1]):
        weight, line = weights[term], coefficients[terms[term]]
        for k in range(out.size):
            out[k] += weight * line[k]


@subkernel
def _fitted_rates(design: Sparse, group: int, folds: Array, out: Array) -> None:
    """Write one group's fitted rates.

    `folds` are the exponentials of the coefficients, so that a 1 in the design needs none.
    """
    weights, terms, starts = design
    for k in range(out.size):
        out[k] = 1.0
    for term in range(starts[group], starts[group + 1]):
        weight, line = weights[term], folds[terms[term]]
        if weight == 1.0:
            for k in range(out.size):
                out[k] *= line[k]
        else:
            for k in range(out.size):
                out[k] *= math.pow(line[k], weight)


@kernel
def add_residual_sums(
    block: Sparse,
    group: Array,
    scales: Array,
    sizes: Array,
    design: Sparse,
    coefficients: Array,
    sets: Sparse,
    total: Array,
) -> None:
    """Add each row to the sums (kinds of sum, sets, features) of the sets that hold its group.

    With `scales` and `sizes` the rows are counts, and `coefficients` are folds. Without, a row's
    "mean" is 1: either way, its variance grows with that. RESIDUALS are summed if there is room.
    An entry of `sets` is the share of the row that is added.
    """
    shares, places, set_starts = sets
    n_features = total.shape[2]
    residuals, fitted, means = np.empty(n_features), np.empty(n_features), np.empty(n_features)
    for row in range(group.size):
        row_group = group[row]
        if row == 0 or row_group != group[row - 1]:
            if sizes.size:
                _fitted_rates(design, row_group, coefficients, fitted)
            else:
                _linear_fit(design, row_group, coefficients, fitted)
        _load_row(block, row, residuals)
        scale = scales[row] if sizes.size else 1.0
        size = sizes[row] if sizes.size else 1.0
        for k in range(n_features):
            residual = scale * residuals[k] - size * fitted[k]
            mean = size * fitted[k] if sizes.size else 1.0
            residuals[k] = residual if residual == residual else 0.0
            means[k] = mean if residual == residual else 0.0
        for entry in range(set_starts[row_group], set_starts[row_group + 1]):
            share, place = shares[entry], places[entry]
            squares, of_means = total[SQUARES, place], total[MEANS, place]
            mean_squares = total[MEAN_SQUARES, place]
            for k in range(n_features):
                squares[k] += share * residuals[k] * residuals[k]
                of_means[k] += share * means[k]
                mean_squares[k] += share * means[k] * means[k]
            if total.shape[0] > RESIDUALS:
                sums = total[RESIDUALS, place]
                for k in range(n_features):
                    sums[k] += share * residuals[k]


@kernel
def add_fitted_sums(
    size_sums: Array, design: Sparse, folds: Array, sets: Sparse, total: Array
) -> None:
    """Add the MEANS and MEAN_SQUARES of `add_residual_sums` for counts, a group at a time.

    `size_sums` (groups, 2) has each group's sum of the rows' sizes, and of their squares.
    """
    shares, places, set_starts = sets
    fitted = np.empty(total.shape[2])
    for group in range(len(size_sums)):
        _fitted_rates(design, group, folds, fitted)
        for entry in range(set_starts[group], set_starts[group + 1]):
            of_means, of_squares = total[MEANS, places[entry]], total[MEAN_SQUARES, places[entry]]
            first, second = shares[entry] * size_sums[group, 0], shares[entry] * size_sums[group, 1]
            for k in range(fitted.size):
                of_means[k] += first * fitted[k]
                of_squares[k] += second * fitted[k] * fitted[k]


@subkernel
def _add_row(values: Array, features: Array, weight: float, sums: Array) -> None:
    """Add a row's weighted values to the sums of their `features`. A dense row lists none."""
    if features.size:
        for k in range(values.size):
            sums[np.uint32(features[k])] += weight * values[k]
    else:
        for k in range(values.size):
            sums[k] += weight * values[k]


@kernel
def add_count_terms(
    block: Sparse,
    group: Array,
    scales: Array,
    sizes: Array,
    design: Sparse,
    folds: Array,
    sets: Sparse,
    total: Array,
) -> None:
    """Add what the stored counts add to the squared residuals, and if there is room to their sum.

    A squared residual is `count (count - 2 mean) + mean^2`. `total` (1 or 2, sets, features) gets
    the first term, which is 0 wherever the count is, and the count itself.
    """
    values, columns, starts = block
    weights, terms, term_starts = design
    shares, places, set_starts = sets
    added = np.empty(total.shape[2])
    for row in range(group.size):
        counts = values[starts[row] : starts[row + 1]]
        features, scale = columns[starts[row] : starts[row + 1]], scales[row]
        for k in range(counts.size):
            added[k] = 2 * sizes[row]
        # Each case has a loop of its own, or else every entry would pay for a power.
        for term in range(term_starts[group[row]], term_starts[group[row] + 1]):
            weight, fold = weights[term], folds[terms[term]]
            if weight != 1.0:
                for k in range(counts.size):
                    added[k] *= math.pow(fold[features[k] if features.size else k], weight)
            elif features.size:
                for k in range(counts.size):
                    added[k] *= fold[np.uint32(features[k])]
            else:
                for k in range(counts.size):
                    added[k] *= fold[k]
        for k in range(counts.size):
            added[k] = scale * counts[k] * (scale * counts[k] - added[k])
        for entry in range(set_starts[group[row]], set_starts[group[row] + 1]):
            _add_row(added[: counts.size], features, shares[entry], total[0, places[entry]])
            if len(total) > 1:
                _add_row(counts, features, shares[entry] * scale, total[1, places[entry]])


@flat_kernel
def add_picked_sums(residuals: Array, means: Array, picks: Array, total: Array) -> None:
    """Add the rows in each row of `picks` to all five sums (5, sets, features)."""
    for line in range(picks.shape[0]):
        squares, of_means = total[SQUARES, line], total[MEANS, line]
        mean_squares, sums = total[MEAN_SQUARES, line], total[RESIDUALS, line]
        products = total[PRODUCTS, line]
        for pick in range(picks.shape[1]):
            residual, mean = residuals[picks[line, pick]], means[picks[line, pick]]
            for k in range(residual.size):
                squares[k] += residual[k] * residual[k]
                sums[k] += residual[k]
            for k in range(residual.size):
                of_means[k] += mean[k]
                mean_squares[k] += mean[k] * mean[k]
                products[k] += residual[k] * mean[k]


@flat_kernel
def quadratic_forms(lines: Sparse, matrix: Array, out: Array) -> None:
    """Write `row @ matrix @ row` for each sparse row, at a cost that goes by its entries alone."""
    weights, terms, starts = lines
    for line in range(out.size):
        total = 0.0
        for first in range(starts[line], starts[line + 1]):
            for second in range(starts[line], starts[line + 1]):
                total += weights[first] * weights[second] * matrix[terms[first], terms[second]]
        out[line] = total


@kernel
def hash_rows(block: Sparse, multipliers: Array) -> Array:
    """Return a hash of each row.

    Equal rows get equal integers, whether dense or CSR. `multipliers` has one for a feature.
    """
    values, columns, starts = block
    hashes = np.empty(starts.size - 1, np.uint64)
    for row in range(hashes.size):
        entries = values[starts[row] : starts[row + 1]]
        places = columns[starts[row] : starts[row + 1]]
        total = np.uint64(0)
        for entry in range(entries.size):
            bits = (
                np.float64(entries[entry]).view(np.uint64) if entries[entry] != 0 else np.uint64(0)
            )
            k = np.int64(places[entry]) if places.size else entry
            total += (bits ^ (bits >> np.uint64(32))) * multipliers[k]
        hashes[row] = total
    return hashes
