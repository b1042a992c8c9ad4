"""`python -m benchmarks.speed [TABLE ...]`: measures and writes docs/performance.md's tables.

`peers` and `large` need illico, which is no dependency. `large` takes 20 minutes and 12 GB.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import ebcrl

from . import adaptive_speed, compare_speed, genome, growth, paper_speed, screen_speed, startup
from .accuracy.tables import markdown, with_tables
from .gpu_share import share_with_kernels

PAGE = Path(__file__).parents[1] / "docs/performance.md"


def _row(job, times, ours, peer, title=None):
    ratio = times[ours] / times[peer]
    verdict = f"{ratio:.2g} times as long" if ratio > 1 else f"{1 / ratio:.3g} times as fast"
    time = f"{times[ours]:.2g} s" if times[ours] < 100 else f"{times[ours]:.0f} s"
    return {"job": job, "time": time, "peer": title or peer, "beside it": verdict}


def peers():
    cells = compare_speed.illico_times(compare_speed.USUAL, rounds=4)
    papalexi, plate = screen_speed.papalexi_times(), screen_speed.plate_times()
    _, default = adaptive_speed.times_against_rivals(ebcrl.datasets.simulate(kappa=0.1))
    factors = ("graph learned", "FactorAnalysis")
    return [
        _row("`compare`: 100,000 cells, 2,000 genes, 500 labels", cells, "compare", "illico"),
        _row("`compare`: 6 yeast libraries", compare_speed.edger_times(6), "compare", "edgeR"),
        _row("`compare`: 96 yeast libraries", compare_speed.edger_times(96), "compare", "edgeR"),
        _row("`fit`: Papalexi's raw counts", papalexi, *factors, "`FactorAnalysis(25)`"),
        _row("`fit`: BBBC021's 632 wells", plate, *factors, "`FactorAnalysis(38)`"),
        _row("`fit`: the paper's 8,000 rows, with its graph", default, "ebcrl", "FastICA"),
        _row(
            'An iteration of `method="paper"` on those',
            paper_speed.iteration_times(),
            "ours",
            "dense",
            "dense NumPy",
        ),
    ]


def large():
    tests = compare_speed.illico_times(compare_speed.LARGE, rounds=2)
    of_tests = _row("", tests, "compare", "illico")
    genome.load_kernels()
    truth = genome.genome_screen(300_000)
    of_fit, of_pca, result = genome.times_against_pca(truth)
    share, on_one_thread = share_with_kernels(partial(genome.fit_genome, truth, n_threads=1))
    figures = {
        "`compare`, with 2,000 labels": f"{of_tests['time']}, {of_tests['beside it']} as illico",
        "`fit`, with 1,000 labels": f"{of_fit:.0f} s, {of_fit / of_pca:.2f} sparse PCAs",
        "What it finds": genome.recovery(result, truth),
        "Two threads": f"{on_one_thread / of_fit:.2f} times as fast as one",
        "Memory beside X": f"{genome.gigabytes(truth):.2f} GB",
        "In steps that have a CUDA kernel": f"{share:.0%} of the time on one thread",
    }
    return [{"": name, "figure": figure} for name, figure in figures.items()]


def tenfold():
    times = {size: list(growth.tenfold_times(size)) for size in growth.USUAL}
    factors = {size: f"{larger / usual:.1f}" for size, (usual, larger) in times.items()}
    sizes = {size: f"{value:,}" for size, value in growth.USUAL.items()}
    return [{"": "From"} | sizes, {"": "Time grows by"} | factors]


def start():
    times = startup.first_times(None) | startup.later_times()
    return [{"process": name, "time": f"{time:.2g} s"} for name, time in times.items()]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ebcrl.EbcrlWarning)
    tables = {table.__name__: table for table in (peers, large, tenfold, start)}
    for name in sys.argv[1:] or tables:
        print(table := markdown(tables[name]()), flush=True)
        PAGE.write_text(with_tables(PAGE.read_text("utf-8"), {name: table}), "utf-8")
