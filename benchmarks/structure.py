"""`python -m benchmarks.structure [PART ...] [--seeds N]`: learned graphs and targets, doses and
escapers, on simulated screens.
"""

import warnings
from dataclasses import replace
from itertools import combinations

import numpy as np
from sklearn.metrics import roc_auc_score

import ebcrl
from ebcrl.datasets import simulate_screen

from .accuracy import run_parts
from .screens import ceiling, correlations, regressors

GRAPH_CASES = {
    "6 nodes": {},
    "20 nodes": {"nodes": 20},
}
HARD_GRAPH_CASES = {
    "linear": {"mechanism": lambda z: z},
    "levels off sooner": {"mechanism": lambda z: 1.5 * np.tanh(z / 1.5)},
    "no linear part": {"mechanism": lambda z: 3 * np.tanh(z**2 / 6)},
    "100 rows a target": {"n_per_label": 100},
    "soft": {"soft": True},
    "soft, linear": {"soft": True, "mechanism": lambda z: z},
    "counts": {"counts": True},
    "undeclared escapers": {"escaping": 1 / 3},
    "dense loadings": {"dense": True},
}


def make_screen(*arguments, dense=False, **options):
    """`simulate_screen`, in which every feature may load on every latent, as in the paper."""
    screen = simulate_screen(*arguments, **options)
    if not dense:
        return screen
    normals = np.random.default_rng(options.get("random_state", 0)).normal(size=screen.mixing.shape)
    mixing = 2.5 * normals * np.sqrt(screen.noise_variance / len(normals))[:, None]
    return replace(screen, X=screen.X + screen.latents @ (mixing - screen.mixing).T, mixing=mixing)


def fit_screen(screen, dag="learn", **options):
    return ebcrl.fit(screen.X, screen.A, dag, counts=screen.X.dtype.kind == "i", **options)


def f1(found, truth):
    return 2 * (found & truth).sum() / max(found.sum() + truth.sum(), 1)


def shift_graphs(screen):
    """The simplest rival, at each threshold: a label that moves another's score is its parent."""
    X, control = regressors(screen), ~screen.A.any(axis=1)
    shifts = np.array([X[own == 1].mean(axis=0) - X[control].mean(axis=0) for own in screen.A.T])
    moves = np.abs(shifts @ shifts.T) / (shifts**2).sum(axis=1)  # [label, score]
    return [(moves > limit) & (moves > moves.T) for limit in np.linspace(0.1, 0.6, 11)]


def _print_graphs(name, options, seeds):
    lines, rival = [], []
    for seed in seeds:
        screen = make_screen(random_state=seed, **options)
        learned, given = fit_screen(screen), fit_screen(screen, screen.dag)
        edges = learned.to_frame("edges")
        wrong = screen.dag[np.nonzero(learned.dag)] == 0
        lines.append(
            [
                f1(learned.dag, screen.dag),
                correlations(learned.latents, screen).mean(),
                correlations(given.latents, screen).mean(),
                len(edges),
                (~edges["oriented"]).sum(),
                (wrong & (edges["confidence"] > 0.95)).sum(),
            ]
        )
        rival.append([f1(graph, screen.dag) for graph in shift_graphs(screen)])
    score, ours, with_graph = np.mean(lines, axis=0)[:3]
    n_edges, n_open, n_wrong = np.sum(lines, axis=0)[3:].astype(int)
    print(
        f"{name:<18} F1 {score:.3f} (shifts alone {np.mean(rival, axis=0).max():.3f}); correlation "
        f"{ours:.3f}, with the true graph {with_graph:.3f}; of {n_edges} edges {n_open} are not "
        f"oriented, and {n_wrong} are confident and wrong",
        flush=True,
    )


def graphs(seeds):
    for name, options in GRAPH_CASES.items():
        _print_graphs(name, options, seeds)
    empty = [
        fit_screen(simulate_screen(ebcrl.graphs.empty(6), random_state=seed)) for seed in seeds
    ]
    print(f"no true edges: {sum(fit.dag.any() for fit in empty)} of {len(empty)} fits report any")


def hard_graphs(seeds):
    for name, options in HARD_GRAPH_CASES.items():
        _print_graphs(name, options, seeds)


def large_graphs(seeds):
    _print_graphs("50 nodes", {"nodes": 50}, seeds)


def contradicts(screen, dag):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit_screen(screen, dag)
    return any("The data contradict dag" in str(warning.message) for warning in caught)


def given_graphs(seeds):
    true, counted, reversed_chains = 0, 0, 0
    for seed in seeds:
        screen = simulate_screen(random_state=seed)
        true += contradicts(screen, screen.dag)
        screen = simulate_screen(counts=True, random_state=seed)
        counted += contradicts(screen, screen.dag)
        chain = simulate_screen(ebcrl.graphs.chain(4), random_state=seed)
        reversed_chains += contradicts(chain, chain.dag.T)
    print(
        f"of {len(seeds)} fits, these warn: true graph {true}, true graph on counts {counted}, "
        f"reversed chain {reversed_chains}"
    )


def pairs_together(targets, labels):
    return {(a, b) for a, b in combinations(labels, 2) if set(targets[a]) & set(targets[b])}


def targets(seeds):
    for name, options in {"": {}, ", and 3 with two targets": {"n_double": 3}}.items():
        right, n_pairs, dead, doubles, exact, scores = 0, 0, 0, 0, 0, []
        for seed in seeds:
            screen = simulate_screen(labels_per_node=3, n_dead=4, random_state=seed, **options)
            result = ebcrl.fit(screen.X, screen.labels, targets="learn")
            found, truth = result.targets, screen.targets
            ours, true = (pairs_together(own, list(truth)) for own in (found, truth))
            right += len(ours & true)
            n_pairs += len(ours | true)
            dead += sum(bool(found[label]) for label in truth if not truth[label])
            for label in (label for label in truth if len(truth[label]) == 2):
                doubles += set(found[label]) == {*found[truth[label][0]], *found[truth[label][1]]}
            if len(result.dag) == len(screen.dag):
                exact += 1
                scores.append(f1(result.dag, screen.dag))
        print(
            f"3 labels a node, 4 dead{name}: {right / n_pairs:.1%} of the pairs are right; {dead} "
            f"dead labels get a latent; {doubles} double labels get both of theirs; {exact} of "
            f"{len(seeds)} fits have 6 latents, and their graphs an F1 of {np.mean(scores):.3f}",
            flush=True,
        )


def calibration_error(probabilities, outcomes):
    """The largest gap between the probability and the share, over five equal bins."""
    bins = np.minimum((5 * probabilities).astype(int), 4)
    return np.abs(np.bincount(bins, probabilities - outcomes) / np.bincount(bins)).max()


def escapers(seeds):
    lines, probabilities, outcomes = [], [], []
    for seed in seeds:
        screen = simulate_screen(escaping=1 / 3, random_state=seed)
        aimed = screen.A.any(axis=1)
        result, plain = fit_screen(screen, escape=True), fit_screen(screen)
        own_score = (plain.transform(screen.X) * screen.A).sum(axis=1) - screen.A @ plain.latents[
            ~aimed
        ].mean(axis=0)
        probabilities += list(result.responded[aimed])
        outcomes += list(screen.responded[aimed])
        lines.append(
            [
                roc_auc_score(screen.responded[aimed], result.responded[aimed]),
                roc_auc_score(screen.responded[aimed], own_score[aimed]),
                *(correlations(fit.latents, screen).mean() for fit in (result, plain)),
                *(correlations(fit.latents, screen, aimed).mean() for fit in (result, plain)),
                *(f1(fit.dag, screen.dag) for fit in (result, plain)),
            ]
        )
    error = calibration_error(np.array(probabilities), np.array(outcomes))
    print(
        "AUROC {:.3f} (the target's latent alone {:.3f}); with and without escape: correlation in "
        "controls {:.3f}, {:.3f}; in targeted rows {:.3f}, {:.3f}; F1 {:.3f}, {:.3f}; ".format(
            *np.mean(lines, axis=0)
        )
        + f"calibrated to {error:.3f}"
    )


def _dose_errors(screen, held):
    """In the worst latent's true mean, in its deviations: of `sample`, and of `transform`."""
    seen = screen.dose != held
    result = ebcrl.fit(screen.X[seen], screen.A[seen], doses=screen.dose[seen], method="likelihood")
    scales = [
        np.polyfit(estimate, truth, 1)
        for estimate, truth in zip(result.latents.T, screen.latents[seen].T, strict=True)
    ]
    slopes, intercepts = np.transpose(scales)
    errors = []
    for labels in np.eye(len(screen.dag), dtype=int):
        rows = ~seen & (labels == screen.A).all(axis=1)
        truth = screen.latents[rows]
        sampled = result.sample(labels, 5000, doses=held)[0]
        scored = result.transform(screen.X[rows], screen.A[rows], doses=screen.dose[rows])
        means = np.array([sampled.mean(axis=0), scored.mean(axis=0)]) * slopes + intercepts
        # The target's true mean is known exactly. The others' have a sampling error of 0.08.
        true_means = np.where(labels, 3 * held, truth.mean(axis=0))
        errors.append(np.abs(means - true_means) / truth.std(axis=0))
    return np.array(errors)  # (labels, 2, nodes)


def doses(seeds):
    lines, errors = [], []
    for seed in seeds:
        screen = simulate_screen(doses=(0.25, 0.5, 1), random_state=seed)
        result, plain = fit_screen(screen, doses=screen.dose), fit_screen(screen)
        aimed = screen.A.any(axis=1)
        lines.append(
            [
                correlations(result.latents, screen).mean(),
                ceiling(screen).mean(),
                *(correlations(fit.latents, screen, aimed).mean() for fit in (result, plain)),
                result.identified.mean(),
                fit_screen(screen, screen.dag, doses=screen.dose).identified.mean(),
                f1(result.dag, screen.dag),
            ]
        )
        errors.append(_dose_errors(screen, held=0.5))
    print(
        "correlation {:.3f}, ceiling {:.3f}; in targeted rows {:.3f}, without doses {:.3f}; "
        "identified {:.1%}, given the graph {:.1%}; F1 {:.3f}".format(*np.mean(lines, axis=0))
    )
    for name, own in zip(("sample", "transform"), np.moveaxis(errors, 2, 0), strict=True):
        print(
            f"a held-out dose by {name}: the error of a latent's mean is {own.mean():.3f} sd on "
            f"average, {np.einsum('sjj->sj', own).mean():.3f} in the target, and within 0.15 in "
            f"{(own <= 0.15).mean():.1%}"
        )


if __name__ == "__main__":
    run_parts(__doc__, graphs, hard_graphs, large_graphs, given_graphs, targets, escapers, doses)
