"""Numbers as text, with no more digits than are known."""

import math

SMALLEST_P = 1e-3  # the tests' nulls are drawn, and below this they are extrapolated
_MOST_PLACES = 6  # beyond these, before or after the point, an exponent reads better


def probability(value: float) -> str:
    if math.isnan(value):
        return ""
    if value < SMALLEST_P:
        return f"<{SMALLEST_P:g}"
    return f"{value:.3f}" if value < 0.095 else f"{value:.2f}"


def percent(share: float) -> str:
    return "" if math.isnan(share) else f"{share:z.0%}"


def whole(count: float) -> str:
    return "" if math.isnan(count) else f"{count:,.0f}"


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def about(count: float) -> str:
    """Write a count to two digits. Infinity reads as "inf"."""
    return whole(_two_digits(count))


def rough(size: float) -> str:
    """Write a size in standard deviations, whose third decimal no experiment knows."""
    if math.isnan(size):
        return ""
    size = _two_digits(size)
    return f"{size:z.2f}" if abs(size) < 1 else f"{size:.1f}" if abs(size) < 10 else whole(size)


def within(value: float, margin: float) -> str:
    """Write a value to the first digit of the standard error, which is about half of the
    `margin`.
    """
    if math.isnan(value):
        return ""
    if not 0 < margin < math.inf:
        return f"{value:z.3g}"
    place = math.floor(math.log10(margin / 2))
    rounded = round(value, -place)
    return f"{rounded:z.{max(-place, 0)}f}" if abs(place) <= _MOST_PLACES else f"{rounded:z.15g}"
