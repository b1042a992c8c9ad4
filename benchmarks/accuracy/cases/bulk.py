"""A few real libraries against a few, beside edgeR and limma-voom on the same counts."""

from itertools import combinations

import numpy as np

import ebcrl

from ... import real_data, references
from ..case import case_of, cases_of

_METHODS = ("edgeR", "limma")


def _sound_libraries(label, rng):
    """Return the libraries of one strain that the data's authors did not flag, shuffled."""
    yeast = real_data.screen("yeast_snf2")
    return rng.permutation(yeast.X[(yeast.labels == label) & ~yeast.table["flagged"]])


def _thinned(X, log_folds, rng):
    return rng.binomial(X, 2 ** (log_folds - log_folds.max(axis=0)))


def planted(seed, share=0.1, signs=(-1, 1), n_abundant=0, n_each=3, donors=False):
    """Return wild-type libraries with log2 fold changes planted by thinning, those, and any donors.

    The second half of the libraries is treated. A donor has one of each, and levels of its own.
    """
    rng = np.random.default_rng(seed)
    X = _sound_libraries("control", rng)[: 2 * n_each]
    n_genes, is_treated = X.shape[1], np.arange(len(X)) >= n_each
    truth = rng.choice(signs, n_genes) * rng.uniform(0.5, 2, n_genes)
    truth *= rng.random(n_genes) < share
    abundant = np.argsort(-X.sum(axis=0))[:n_abundant]
    truth[abundant] = 0
    log_folds, donor = np.outer(is_treated, truth), np.arange(len(X)) % n_each
    if donors:
        log_folds += rng.normal(0, 0.7, (n_each, n_genes))[donor]
    X = _thinned(X, log_folds, rng)
    X[np.ix_(is_treated, abundant)] *= 10
    truth[abundant] = np.log2(10)
    return X, truth, donor if donors else None


def mutant(seed, n_each=3):
    """Return a few libraries of each strain, and the log2 fold changes in all the others."""
    rng = np.random.default_rng(seed)
    strains = [_sound_libraries(label, rng) for label in ("control", "snf2")]
    control, treated = (np.log2(own[n_each:].sum(axis=0) + 0.5) for own in strains)
    truth = treated - control
    return np.vstack([own[:n_each] for own in strains]), truth - np.median(truth), None


def our_table(X, donor=None):
    """Return the table of features for the second half of the libraries against the first."""
    labels = np.repeat(["control", "treated"], len(X) // 2)
    covariates = None if donor is None else {"donor": donor.astype(str)}
    return ebcrl.compare(X, labels, counts=True, covariates=covariates).to_frame("features")


def their_table(X, donor=None):
    """Return edgeR's and limma's results for the same comparison."""
    baselines = np.ones((len(X), 1)) if donor is None else np.eye(donor.max() + 1)[donor]
    design = np.column_stack([np.arange(len(X)) >= len(X) // 2, baselines])
    return references.contrast(X, design, np.eye(design.shape[1])[0])


def precision_and_power(effects, q_values, truth):
    calls = np.where(q_values < 0.05, np.sign(effects), 0)
    n_right = (calls * truth > 0).sum()
    return n_right / max(np.count_nonzero(calls), 1), n_right / np.count_nonzero(truth)


def _of_rival(table, name, truth):
    return precision_and_power(table[f"{name}_effect"], table[f"{name}_q"], truth)


def _figures(data):
    X, truth, donor = data
    table = our_table(X, donor)
    ours = precision_and_power(table["effect"], table["q_value"], truth)
    leads = np.subtract(ours, _of_rival(their_table(X, donor), "edgeR", truth))
    names = ("precision", "power", "lead in precision", "lead in power")
    return dict(zip(names, (*ours, *leads), strict=True))


def _of_limma(data):
    X, truth, donor = data
    precision, power = _of_rival(their_table(X, donor), "limma", truth)
    return {"limma-voom: precision": precision, "limma-voom: power": power}


def _yeast_splits(seed):
    rng = np.random.default_rng(seed)
    return [(_sound_libraries(label, rng)[:6], None) for label in ("control", "snf2") * 2]


def _worm_splits(seed):
    """Set one library of each of four genotypes against another of each, paired by genotype."""
    worm, rng = real_data.screen("worm_hypoxia"), np.random.default_rng(seed)
    genotypes, splits = list(combinations(np.unique(worm.labels), 4)), []
    for place in rng.choice(len(genotypes), 4, replace=False):
        rows = [rng.permutation(np.flatnonzero(worm.labels == own))[:2] for own in genotypes[place]]
        splits.append((worm.X[np.ravel(rows, "F")], np.arange(8) % 4))
    return splits


def _false_rates(p_and_q_values, prefix=""):
    rates = [((p.dropna() < 0.05).mean(), (q < 0.05).any()) for p, q in p_and_q_values]
    names = (f"{prefix}false positives", f"{prefix}fits with a false feature")
    return dict(zip(names, np.mean(rates, axis=0), strict=True))


def _of_null(splits):
    tables = [our_table(*split) for split in splits]
    return _false_rates((table["p_value"], table["q_value"]) for table in tables)


def _of_null_rivals(splits):
    tables, figures = [their_table(*split) for split in splits], {}
    for name in _METHODS:
        columns = ((table[f"{name}_p"], table[f"{name}_q"]) for table in tables)
        figures |= _false_rates(columns, f"{name}: ")
    return figures


PLANTED = {
    "10% move, both ways": {},
    "30% fall": {"share": 0.3, "signs": [-1]},
    "10% move, and five abundant genes rise": {"n_abundant": 5},
    "10% move, 2 a group": {"n_each": 2},
    "10% move, 6 a group": {"n_each": 6},
    "10% move, in 4 paired donors": {"n_each": 4, "donors": True},
}
_LEVEL_WITH_EDGER = {"lead in precision": -0.02, "lead in power": -0.02}
_FIELDS = {"rivals": _of_limma, "goals": _LEVEL_WITH_EDGER, "seeds": range(4)}

CASES = {
    **cases_of("bulk", planted, _figures, PLANTED, **_FIELDS),
    "bulk: the real mutant": case_of(mutant, _figures, **_FIELDS),
    "bulk nulls: yeast, 3 against 3": case_of(
        _yeast_splits, _of_null, _of_null_rivals, seeds=range(5)
    ),
    "bulk nulls: worm, paired by genotype": case_of(
        _worm_splits, _of_null, _of_null_rivals, seeds=range(3)
    ),
}
