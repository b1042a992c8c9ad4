"""The upgrade from format 1, whose header was a tree of tagged objects, to format 2."""

import json
import re
from typing import Any

import numpy as np

from ..._types import Array

# Where an object stood in the tree, and the group of entries that takes its fields in format 2.
_GROUPS = {
    "experiment": "experiment",
    "model.features": "features",
    "model.measurement": "measurement",
    "model.imputer": "gaps",
    "model.score.gaussian": "gaussian",
    "model.score.guide.gaussian": "gaussian",
    "model.score.guide": "splines",
    "model.score.prior": "prior",
    "model.score.grid": "tensor",
    "model.score.layout": "tensor",
}
_SCORE_GROUPS = {
    "blanket score": "splines",
    "prior score": "prior",
    "tensor score": "tensor",
    "coupled tensor score": "tensor",
}
_RENAMED = {
    "model.damping": "damping",
    "model.scales": "scales",
    "names.rows": "row_names",
    "measurement.correlated_noise": "measurement.latent_noise",
}


def _plain(value: Any, arrays: dict[str, Array]) -> Any:
    """Return the tree as dicts, lists and arrays."""
    if isinstance(value, list):
        return [_plain(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    if "mapping" in value:
        return value["mapping"]
    return {name: _plain(item, arrays) for name, item in value["fields"].items()}


def _flattened(tree: dict[str, Any], path: str, groups: dict[str, str]) -> dict[str, Array]:
    entries: dict[str, Array] = {}
    for name, value in tree.items():
        if isinstance(value, dict):
            entries |= _flattened(value, f"{path}.{name}".lstrip("."), groups)
        elif value is not None:
            entry = f"{groups.get(path, path)}.{name}".lstrip(".")
            entries[_RENAMED.get(entry, entry)] = np.asarray(value)
    return entries


def _domains(entries: dict[str, Array]) -> dict[str, Array]:
    """Recover the domains' moments of y, which format 1 lacks, from the stored posterior."""
    projector, scales = entries["measurement.projector"], entries["scales"]
    noise = entries.get("measurement.latent_noise")
    if noise is None:
        noise = (projector.T * entries["measurement.noise"]) @ projector
    to_y = projector.T @ entries["measurement.mixing"] / scales
    labels, domain = entries["experiment.labels"], entries["experiment.domain"]
    counts = np.bincount(domain, minlength=len(labels))
    if not counts.all():
        raise ValueError("experiment.labels has lines that no row has")
    means, covariances = [], []
    with np.errstate(all="ignore"):  # a fit that diverged must still open
        for rows in np.split(np.argsort(domain, kind="stable"), np.cumsum(counts)[:-1]):
            latents = entries["latents"][rows]
            centred = latents - latents.mean(axis=0)
            hidden = np.diag(entries["latent_variance"][rows].mean(axis=0))
            means.append(to_y @ latents.mean(axis=0))
            covariances.append(to_y @ (centred.T @ centred / len(rows) + hidden) @ to_y.T + noise)
    return {
        "domains.labels": labels,
        "domains.shares": counts / counts.sum(),
        "domains.means": np.array(means),
        "domains.covariances": np.array(covariances),
    }


def upgrade(
    tagged: dict[str, Any], arrays: dict[str, Array]
) -> tuple[dict[str, Any], dict[str, Array]]:
    tree = _plain(tagged, arrays)
    names = tree.pop("names")
    header = {
        "method": tree.pop("method"),
        "nodes": names["nodes"],
        "features": names["features"],
        "targets": names["targets"],
        "layer": names["layer"],
        "covariates": {},
        "library_size": None,
        "report": tree.pop("report"),
    }
    if names["nodes"] is None:  # its words called a latent "node 0", and its tables "z0"
        header["report"] = json.loads(re.sub(r"\bnode (\d)", r"z\1", json.dumps(header["report"])))
    tree["names"] = {"rows": names["rows"]}
    score_tag = tagged["fields"]["model"]["fields"]["score"]["type"]
    entries = _flattened(tree, "", _GROUPS | {"model.score": _SCORE_GROUPS[score_tag]})
    if header["method"] == "paper":
        entries["tensor.coupled"] = np.asarray(score_tag == "coupled tensor score")
    entries["nodes.kept"] = entries["nodes.acts_on"] = np.arange(len(entries["scales"]))
    return header, entries | _domains(entries)
