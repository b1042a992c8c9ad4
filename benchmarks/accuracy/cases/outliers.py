"""Rows that are odd because of their label must keep their say, and junk must lose it."""

import re
import warnings
from functools import partial
from itertools import product

import numpy as np

import ebcrl
from ebcrl.datasets import simulate, simulate_screen

from ... import real_data
from ...worlds.traps import rare_responders
from ..case import Case, case_of, cases_of
from ..scores import correlations


def _of_responders(world, counts=True):
    X, options = world.X, {"counts": True, "library_size": world.library_size}
    if not counts:
        X, options = np.log1p(X / world.library_size[:, None] * 1e4), {}
    comparison = ebcrl.compare(X, world.labels, **options)
    is_found = comparison.to_frame("features", labels="acts")["q_value"].to_numpy() < 0.05
    rows = comparison.to_frame("labels").set_index("label")["rows"]
    sound = {label: (~world.is_junk[world.labels == label]).sum() for label in rows.index}
    return {
        "power": is_found[world.genes].mean(),
        "rows lost": max(sound["acts"] - rows["acts"], 0),
        "junk kept": max(rows["idle"] - sound["idle"], 0),
    }


def _of_dream4(_, network):
    """The doses are left out once, so that a label has two rows of which one may be odd."""
    screen, n_lost = real_data.screen(f"dream4_{network}"), 0
    singles = screen.rows(np.char.find(screen.labels, "+") < 0)
    for rows, has_doses in product((screen, singles), (True, False)):
        doses = rows.table["dose"] if has_doses else None
        with warnings.catch_warnings(record=True, action="always") as caught:
            ebcrl.compare(rows.X, rows.labels, doses=doses)
        n_lost += sum(_n_named(str(warning.message)) for warning in caught)
    return {"rows lost": n_lost}


def _n_named(message):
    """Return how many rows or values a warning calls outlying."""
    if not message.startswith("X has outlying"):
        return 0
    return len(re.findall(r"row \d", message)) + sum(
        map(int, re.findall(r"and (\d+) more", message))
    )


def _other_unit(X, rng):
    return X * np.where(np.arange(X.shape[1]) == rng.integers(X.shape[1]), 2000, 1)


def _noise_columns(X, rng):
    return np.hstack([X, rng.uniform(0, 2000 * np.sqrt(12), (len(X), 2))])


def _saturated_value(X, rng):
    X = X.copy()
    X[rng.integers(100), rng.integers(X.shape[1])] = 65535
    return X


FAULTS = {"unit": _other_unit, "noise columns": _noise_columns, "saturated": _saturated_value}


def _share_kept(seed, make):
    """Return the share of its clean correlation that the worst latent keeps, under any fault."""
    data, rng = make(random_state=seed), np.random.default_rng(seed)
    clean, *spoiled = (
        correlations(ebcrl.fit(X, data.A, data.dag).latents, data)
        for X in [data.X, *(spoil(data.X, rng) for spoil in FAULTS.values())]
    )
    return {"share kept": np.min(spoiled / clean)}


_SHARES = {f"{share:.0%} respond": {"share": share} for share in (0.05, 0.12, 0.25)}
_SMALL = {"n_per_label": 150, "n_controls": 150, "n_features": 30, "n_background": 0}
_SPOILED = {
    "a screen": simulate_screen,
    "a small screen": partial(simulate_screen, 3, **_SMALL),
    "the paper's chain": partial(simulate, kappa=0.1),
    "its heavy-tailed form": partial(simulate, control=True),
}
_FOUND = {"goals": {"power": 0.8, "rows lost": 0}, "seeds": range(5)}

CASES = {
    **cases_of("odd rows", rare_responders, _of_responders, _SHARES, **_FOUND),
    "odd rows: 5% respond, beside 2% of junk": case_of(
        partial(rare_responders, share=0.05, junk=0.02), _of_responders, **_FOUND
    ),
    "odd rows: 12% respond, in logged values": case_of(
        partial(rare_responders, share=0.12), partial(_of_responders, counts=False), **_FOUND
    ),
    **{
        f"odd rows: DREAM4's network {network}": Case(
            partial(_of_dream4, network=network), seeds=[0], goals={"rows lost": 0}
        )
        for network in (1, 2, 3)
    },
    **{
        f"spoiled: {name}": Case(partial(_share_kept, make=make), seeds=range(2))
        for name, make in _SPOILED.items()
    },
}
