"""Three yeast libraries against three, beside edgeR and limma-voom on the same counts."""

import numpy as np

import ebcrl

from ... import real_data, references
from ..case import case_of, cases_of

_N_EACH = 3
_IS_TREATED = np.arange(2 * _N_EACH) >= _N_EACH


def _sound_libraries(label, rng):
    """Return the libraries of one strain that the data's authors did not flag, shuffled."""
    yeast = real_data.screen("yeast_snf2")
    return rng.permutation(yeast.X[(yeast.labels == label) & ~yeast.table["flagged"]])


def planted(seed, share, signs, n_abundant=0):
    """Return six wild-type libraries with log2 fold changes planted by thinning, and those."""
    rng = np.random.default_rng(seed)
    X = _sound_libraries("control", rng)[: 2 * _N_EACH]
    n_genes = X.shape[1]
    truth = rng.choice(signs, n_genes) * rng.uniform(0.5, 2, n_genes)
    truth *= rng.random(n_genes) < share
    abundant = np.argsort(-X.sum(axis=0))[:n_abundant]
    truth[abundant] = 0
    change = np.outer(_IS_TREATED, truth)
    X = rng.binomial(X, 2 ** (change - change.max(axis=0)))
    X[np.ix_(_IS_TREATED, abundant)] *= 10
    truth[abundant] = np.log2(10)
    return X, truth


def mutant(seed):
    """Return three libraries of each strain, and the log2 fold changes in all the others."""
    rng = np.random.default_rng(seed)
    strains = [_sound_libraries(label, rng) for label in ("control", "snf2")]
    control, treated = (np.log2(own[_N_EACH:].sum(axis=0) + 0.5) for own in strains)
    truth = treated - control
    return np.vstack([own[:_N_EACH] for own in strains]), truth - np.median(truth)


def _calls(X):
    """Return each method's signs of the genes at q below 0.05, and 0 elsewhere."""
    labels = np.where(_IS_TREATED, "treated", "control")
    ours = ebcrl.compare(X, labels, counts=True).to_frame("features")
    theirs = references.two_groups(X, _IS_TREATED)
    tables = {"ebcrl": (ours["effect"], ours["q_value"])}
    tables |= {name: (theirs[f"{name}_effect"], theirs[f"{name}_q"]) for name in ("edgeR", "limma")}
    return {name: np.where(q < 0.05, np.sign(effect), 0) for name, (effect, q) in tables.items()}


def _precision_and_power(calls, truth):
    n_right = (calls * truth > 0).sum()
    return n_right / max(np.count_nonzero(calls), 1), n_right / np.count_nonzero(truth)


def _figures(data):
    X, truth = data
    calls = _calls(X)
    ours, theirs = (_precision_and_power(calls[name], truth) for name in ("ebcrl", "edgeR"))
    names = ("precision", "power", "lead in precision", "lead in power")
    return dict(zip(names, (*ours, *np.subtract(ours, theirs)), strict=True))


def _of_limma(data):
    X, truth = data
    precision, power = _precision_and_power(_calls(X)["limma"], truth)
    return {"limma-voom: precision": precision, "limma-voom: power": power}


_PLANTED = {
    "10% move, both ways": {"share": 0.1, "signs": [-1, 1]},
    "30% fall": {"share": 0.3, "signs": [-1]},
    "10% move, and five abundant genes rise": {"share": 0.1, "signs": [-1, 1], "n_abundant": 5},
}
_LEVEL_WITH_EDGER = {"lead in precision": -0.02, "lead in power": -0.02}
_FIELDS = {"rivals": _of_limma, "goals": _LEVEL_WITH_EDGER, "seeds": range(2)}

CASES = {
    **cases_of("bulk", planted, _figures, _PLANTED, **_FIELDS),
    "bulk: the real mutant": case_of(mutant, _figures, **_FIELDS),
}
