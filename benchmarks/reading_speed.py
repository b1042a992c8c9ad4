"""`python -m benchmarks.reading_speed`: reading a table of 5,000 by 1,000, beside pandas."""

import tempfile
import timeit
from pathlib import Path

import numpy as np
import pandas as pd

from ebcrl._inputs.files.reading import IN_TABLE, Needs, read_data

ROUNDS = 5


def cases():
    """Yield each table's name, its frame, its labels, and how pandas writes and reads it."""
    rng = np.random.default_rng(0)
    rows = pd.Index([f"cell{k}" for k in range(5000)], name="cell")
    labels = pd.Series(rng.choice(["control", "a", "b"], 5000), rows, name="label")
    counts = pd.DataFrame(rng.poisson(3, (5000, 1000)), rows).add_prefix("gene")
    values = pd.DataFrame(rng.normal(size=counts.shape), rows, counts.columns)
    yield "counts", labels.to_frame().join(counts), IN_TABLE, {}
    yield "values", labels.to_frame().join(values), IN_TABLE, {}
    yield "gaps", values.round(3).mask(counts == 0), labels, {}
    yield "decimal commas", values.round(4), labels, {"sep": ";", "decimal": ","}
    yield "genes in rows", counts.rename_axis("gene_id"), labels[:1000].set_axis(counts.columns), {}


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, frame, labels, options in cases():
            frame.to_csv(path, **options)
            readers = [
                lambda labels=labels: read_data(path, labels, None, Needs([])),
                lambda options=options: pd.read_csv(path, **options),
            ]
            times = [[timeit.timeit(read, number=1) for read in readers] for _ in range(ROUNDS)]
            ours, theirs = np.min(times, axis=0)
            print(f"{name:15} {ours:.2f} s, pandas {theirs:.2f} s, ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    main()
