"""edgeR and limma, as outside references. Debian's package r-bioc-edger has both."""

import shutil
import subprocess
from functools import cache
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from .real_data import MissingError


@cache
def require_edger():
    """Raise `MissingError` unless R can load edgeR."""
    command = ["Rscript", "-e", "library(edgeR); library(statmod)"]
    if not shutil.which("Rscript") or subprocess.run(command, capture_output=True).returncode:
        raise MissingError("install edgeR, as by `apt install r-bioc-edger r-cran-statmod`")


def contrast(X, design, weights, are_counts=True):
    """Return a line for each feature, with the results of edgeR and limma for one contrast.

    The columns are such as `edgeR_effect`, `limma_error`, `limma_p` and `edgeR_q`. Values get limma
    alone, and counts limma-voom. A gene that edgeR's filter leaves out has NaN.
    """
    require_edger()
    with TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("X", "design", "weights")]
        for path, array in zip(paths, (X, design, weights), strict=True):
            np.savetxt(path, array, "%.10g")
        script = Path(__file__).with_name("references.R")
        command = ["Rscript", script, *paths, "counts" if are_counts else "values"]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    return pd.read_csv(StringIO(done.stdout), index_col="feature").reindex(range(X.shape[1]))


def two_groups(counts, is_treated):
    """Return that table for the treated libraries against the others."""
    return contrast(counts, np.column_stack([np.ones(len(counts)), is_treated]), [0, 1])
