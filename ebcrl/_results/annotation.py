"""A result written into an AnnData object, where scanpy's plots look for it."""

from typing import Any

import numpy as np

from .._inputs.matching import positions
from .._inputs.pairing import Side, pair_rows
from .._types import Array
from . import tables
from .loadings import relative_loadings
from .record import Record
from .summary import summary


def _feature_places(record: Record, wanted: list[str]) -> Array:
    if record._names.features is not None:
        return positions(wanted, record._names.features, "The fit", "feature")
    if len(wanted) != len(record.mixing):
        raise ValueError(f"adata has {len(wanted)} features, but the fit had {len(record.mixing)}.")
    return np.arange(len(wanted))


def _storable(names: list[str]) -> list[str]:
    """HDF5 takes a slash for a folder."""
    plain = [name.replace("/", "|") for name in names]
    return plain if len(set(plain)) == len(plain) else [f"{k}_{own}" for k, own in enumerate(plain)]


def _ranking(record: Record, adata: Any, features: Array) -> dict[str, Any]:
    """In the form of `scanpy.tl.rank_genes_groups`, with a latent for each group."""
    scores = relative_loadings(record)[features]
    order = np.argsort(-np.abs(scores), axis=0, kind="stable")
    groups = _storable(record.node_names)
    names = np.asarray(adata.var_names, object)[order]
    ranked = np.take_along_axis(np.abs(scores), order, axis=0)
    return {
        "params": {
            "groupby": "latent",
            "reference": "controls",
            "method": "ebcrl",
            "use_raw": False,
        },
        "names": np.rec.fromarrays(list(names.T), dtype=[(group, object) for group in groups]),
        "scores": np.rec.fromarrays(list(ranked.T), dtype=[(group, float) for group in groups]),
    }


def annotate(record: Record, adata: Any, key: str) -> None:
    import pandas  # which anndata needs too

    fitted = Side("The fit", len(record.latents), record._names.rows)
    wanted = Side("adata", adata.n_obs, adata.obs_names)
    order = pair_rows(wanted, fitted, spare_expected=True, strangers_allowed=True)
    rows = np.arange(adata.n_obs) if order is None else order
    features = _feature_places(record, list(adata.var_names))

    noise = record.noise_variance
    frames = {
        name: pandas.DataFrame(tables.TABLES[name](record)) for name in tables.available(record)
    }
    adata.obsm[f"X_{key}"] = record.latents[rows]
    adata.obsm[f"{key}_variance"] = record.latent_variance[rows]
    adata.varm[f"{key}_mixing"] = record.mixing[features]
    columns = dict(zip(_storable(record.node_names), record.latents[rows].T, strict=True))
    if record._experiment.responded is not None:
        columns.setdefault("responded", record.responded[rows])
    adata.obs = adata.obs.assign(**{f"{key}_{name}": values for name, values in columns.items()})
    adata.uns[f"{key}_features"] = _ranking(record, adata, features)
    adata.uns[key] = {
        "nodes": record.node_names,
        "identified": record.identified.copy(),
        "dag": record.dag,
        "noise_variance": noise[features] if isinstance(noise, np.ndarray) else noise,
        "summary": str(summary(record)),
        **{name: frame for name, frame in frames.items() if len(frame)},
    }
