"""In what way a combination departs from the sum of its members."""

import numpy as np

from ..._types import Array

_CLEARLY_LESS = 1 / 3  # of a squared distance


def _energy(values: Array, errors: Array, weights: Array) -> float:
    """Return the weighted sum of squares, less what noise adds to it."""
    return float(np.nansum(weights * (values**2 - errors**2), dtype=float))


def kind_of(values: Array, errors: Array, members: list[str]) -> str:
    """Return the kind of a clear departure. The rows of `values` and `errors` are these contrasts:

    the departure, the combination's effect, the sum of its members' effects, and then the
    combination less each member.
    """
    weights = (values[0] / errors[0] ** 2) ** 2  # the features count as far as they depart
    from_sum, of_combination, of_sum, *from_members = (
        _energy(effect, error, weights) for effect, error in zip(values, errors, strict=True)
    )
    nearest = int(np.argmin(from_members))
    from_nearest, from_second = sorted(from_members)[:2]
    # Members that act alike are all near it, and then none masks another.
    members_differ = from_second > _CLEARLY_LESS * from_sum
    if members_differ and from_nearest < _CLEARLY_LESS * min(from_sum, from_second):
        others = [name for place, name in enumerate(members) if place != nearest]
        return f"{members[nearest]} masks {'+'.join(others)}"
    return "synergy" if of_combination > of_sum else "buffering"
