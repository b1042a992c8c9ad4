"""edgeR and limma, as outside references. Debian's package r-bioc-edger has both."""

import shutil
import subprocess
from functools import cache
from io import StringIO
from pathlib import Path

import pandas as pd

from .real_data import MissingError


@cache
def require_edger():
    """Raise `MissingError` unless R can load edgeR."""
    command = ["Rscript", "-e", "library(edgeR); library(statmod)"]
    if not shutil.which("Rscript") or subprocess.run(command, capture_output=True).returncode:
        raise MissingError("install edgeR, as by `apt install r-bioc-edger r-cran-statmod`")


def two_groups(counts, is_treated):
    """Return a line for each gene, with the log2 fold changes and q-values of edgeR and limma-voom.

    `counts` is (libraries, genes). A gene that edgeR's filter leaves out has NaN.
    """
    require_edger()
    table = pd.DataFrame(counts).assign(treated=is_treated.astype(int))
    command = ["Rscript", Path(__file__).with_name("references.R")]
    done = subprocess.run(
        command, input=table.to_csv(index=False), stdout=subprocess.PIPE, text=True, check=True
    )
    return pd.read_csv(StringIO(done.stdout), index_col="gene").reindex(range(counts.shape[1]))
