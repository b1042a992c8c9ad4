"""`python -m benchmarks.real_structure [PART ...]`: learned targets and graphs on real data."""

from collections import Counter

import numpy as np

import ebcrl

from . import real_data
from .accuracy import run_parts
from .held_out import halves


def guide_labels(screen):
    """Every second non-targeting guide is a control. The others get names that do not tell."""
    non_targeting = sorted(set(screen.guides[screen.labels == "control"]))
    disguised = np.char.replace(screen.guides, "NTg", "decoy")
    return np.where(np.isin(screen.guides, non_targeting[::2]), "control", disguised)


def fit_guides(screen, rows=slice(None), **options):
    return ebcrl.fit(
        screen.X[rows],
        guide_labels(screen)[rows],
        targets="learn",
        counts=True,
        covariates=screen.batch[rows],
        library_size=screen.library_size[rows],
        **options,
    )


def genes_of_latents(screen, result):
    """For each latent, how many guides of each gene act on it."""
    gene_of = dict(zip(guide_labels(screen).tolist(), screen.labels.tolist(), strict=True))
    genes = {node: Counter() for node in result.node_names}
    for guide, nodes in result.targets.items():
        for node in nodes:
            genes[node][gene_of[guide]] += 1
    return list(genes.values())


def _recurring(whole, half):
    """For each latent of the whole, that of the half which shares its commonest gene, or -1."""
    places = []
    for genes in whole:
        shared = [other[genes.most_common(1)[0][0]] for other in half]
        places.append(int(np.argmax(shared)) if max(shared) else -1)
    return np.array(places)


def papalexi(seeds):
    screen = real_data.papalexi()
    for escape in (False, True):
        result = fit_guides(screen, escape=escape)
        genes = genes_of_latents(screen, result)
        print(f"escape={escape}: guides of each gene on each latent")
        for name, own, identified in zip(result.node_names, genes, result.identified, strict=True):
            print(f"  {name}: {dict(own)}{'' if identified else ', not identified'}")
        print(result.to_frame("edges").round(2).to_string())
        for rows in halves(screen, seeds[0])[0]:
            half = fit_guides(screen, rows, escape=escape)
            places = _recurring(genes, genes_of_latents(screen, half))
            both_recur = np.outer(places >= 0, places >= 0)
            edges = result.dag & both_recur & half.dag[np.ix_(places, places)]
            print(
                f"a half has {len(half.dag)} latents and {half.dag.sum()} edges; "
                f"{(places >= 0).sum()} of {len(places)} latents and "
                f"{edges.sum()} of {result.dag.sum()} edges recur"
            )


def known_graphs(seeds):
    for name, data in {
        "Sachs": real_data.sachs(),
        "light tunnel": real_data.light_tunnel(),
    }.items():
        result = ebcrl.fit(data.X, data.A)
        edges = result.to_frame("edges").replace(
            dict(zip(result.node_names, data.nodes, strict=True))
        )
        print(
            f"{name}: {result.dag.sum()} edges, of which {(result.dag & data.dag).sum()} are among "
            f"the {data.dag.sum()} known and {(result.dag & data.dag.T).sum()} reverse one; "
            f"{result.identified.sum()} latents identified\n{edges.round(2).to_string()}"
        )


if __name__ == "__main__":
    run_parts(__doc__, papalexi, known_graphs)
