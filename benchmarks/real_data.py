"""The public data sets that the tests and benchmarks read. See docs/accuracy.md."""

import csv
import os
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

FOLDER = Path(os.environ.get("EBCRL_DATA", Path(__file__).parents[2] / "shared" / "data"))


class MissingError(Exception):
    """A data set or an outside reference is not on this machine."""


def path_of(name):
    """Return the path of a file or folder of the data, which must exist."""
    if not (FOLDER / name).exists():
        raise MissingError(f"set EBCRL_DATA to a folder that holds {name}")
    return FOLDER / name


def _table(path):
    with open(path_of(path), newline="") as file:
        header, *rows = csv.reader(file)
    return header, rows


def _labels(folder, domains, nodes):
    targets = {tuple(row[:2]) for row in _table(f"{folder}/targets.csv")[1]}
    return np.array([[(domain, node) in targets for node in nodes] for domain in domains], int)


def sachs(seed=0):
    """The log-standardised proteins as latents, mixed into 60 features with noise 0.5."""
    header, rows = _table("sachs/measurements.csv")
    nodes = header[1:]
    latents = np.log(np.array([row[1:] for row in rows], float))
    latents = (latents - latents.mean(axis=0)) / latents.std(axis=0)
    dag = np.zeros((len(nodes), len(nodes)), int)
    for parent, child, *_ in _table("sachs/edges.csv")[1]:
        dag[nodes.index(parent), nodes.index(child)] = 1
    rng = np.random.default_rng(seed)
    mixing = np.linalg.qr(rng.standard_normal((60, len(nodes))))[0]
    X = latents @ mixing.T + np.sqrt(0.5) * rng.standard_normal((len(latents), 60))
    A = _labels("sachs", [row[0] for row in rows], nodes)
    return SimpleNamespace(X=X, A=A, dag=dag, latents=latents, mixing=mixing, nodes=nodes)


def light_tunnel():
    nodes = ["red", "green", "blue"]
    _, rows = _table("light_tunnel/measurements.csv")
    header, colours = _table("light_tunnel/latents.csv")
    latents = np.array([[row[header.index(node)] for node in nodes] for row in colours], float)
    X = np.array([row[1:] for row in rows], float)
    A = _labels("light_tunnel", [row[0] for row in rows], nodes)
    return SimpleNamespace(X=X, A=A, dag=np.zeros((3, 3), int), latents=latents, nodes=nodes)


CONTROLS = {"papalexi": "non-targeting", "glioblastoma": "ctrl", "kang": "ctrl"}
VALUES = ("bbbc021", "cellbox", "dream4", "liver", "orf_l1000", "sw48", "tunnel_nonlin")


class Screen(SimpleNamespace):
    """X and `features`, and for each row `labels`, `batch`, `library_size` and `table`."""

    def rows(self, chosen):
        per_row = {
            name: getattr(self, name) for name in ("X", "labels", "guides", "batch", "library_size")
        }
        kept = {name: own if own is None else own[chosen] for name, own in per_row.items()}
        return Screen(**vars(self) | kept | {"table": self.table.iloc[chosen]})

    @property
    def beside(self):
        """What `transform` needs."""
        return {"covariates": self.batch, "library_size": self.library_size}

    @property
    def options(self):
        return self.beside | {"counts": self.counts}


@cache
def _read(path):
    """Return X, the features and the table of rows. Callers share them, so X is read-only."""
    with np.load(path / "matrix.npz") as file:
        X, features = file["X"], file["features"]
    X.flags.writeable = False
    return X, features, pd.read_csv(path / "rows.csv.gz", keep_default_na=False)


def screen(folder):
    X, features, table = _read(path_of(folder))
    return Screen(
        X=X,
        features=features,
        counts=not folder.startswith(VALUES),
        labels=table["label"].replace(CONTROLS.get(folder, "control"), "control").to_numpy(str),
        guides=table["guide"].to_numpy(str) if "guide" in table else None,
        batch=table["batch"].to_numpy(str) if "batch" in table else None,
        library_size=table["total_umis"].to_numpy() if "total_umis" in table else None,
        table=table,
    )


def papalexi():
    return screen("papalexi")


def glioblastoma():
    return screen("glioblastoma")
