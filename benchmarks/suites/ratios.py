"""The ratios of docs/performance.md. Large cases are scaled down unless EBCRL_FULL_SIZE is set."""

import os
import warnings
from functools import partial
from importlib.util import find_spec

from distributed import Client, LocalCluster

import ebcrl
from benchmarks import (
    adaptive_speed,
    cluster,
    compare_speed,
    genome,
    growth,
    paper_speed,
    real_data,
    references,
    screen_speed,
    startup,
)
from benchmarks.gpu_share import share_with_kernels

FULL_SIZE = bool(os.environ.get("EBCRL_FULL_SIZE"))
ROUNDS = 3 if FULL_SIZE else 1
_SMALL_GENOME = {"n_cells": 10_000, "n_genes": 1000, "n_labels": 20, "n_nodes": 5}
_SMALL_SCREEN = {"rows": 10_000, "features": 50, "labels": 40, "nodes": 2, "levels": 3}


class _Ratio:
    unit = "ratio"

    def setup(self):
        warnings.simplefilter("ignore", ebcrl.EbcrlWarning)
        small = ebcrl.datasets.simulate_screen(3, n_features=30, n_per_label=200, n_controls=300)
        ebcrl.fit(small.X, small.A)  # loads the kernels


class PapersSize(_Ratio):
    def track_time_over_fastica(self):
        _, times = adaptive_speed.times_against_rivals(ebcrl.datasets.simulate(kappa=0.1))
        return times["ebcrl"] / times["FastICA"]

    def track_iteration_speed_over_dense(self):
        times = paper_speed.iteration_times(rounds=5 if FULL_SIZE else 2)
        return times["dense"] / times["ours"]


class RealData(_Ratio):
    def setup(self):
        if not (real_data.FOLDER / "papalexi").exists():
            raise NotImplementedError("set EBCRL_DATA")  # which asv takes as a skip
        super().setup()

    def track_papalexi_over_factor_analysis(self):
        times = screen_speed.papalexi_times(rounds=ROUNDS)
        return times["graph learned"] / times["FactorAnalysis"]

    def track_compare_over_pca(self):
        times = screen_speed.papalexi_times(rounds=ROUNDS)
        return times["compare"] / times["PCA"]

    def track_plate_over_factor_analysis(self):
        times = screen_speed.plate_times(rounds=ROUNDS)
        return times["graph learned"] / times["FactorAnalysis"]


class Illico(_Ratio):
    def setup(self):
        if not find_spec("illico"):
            raise NotImplementedError("install illico")
        super().setup()

    def track_compare_over_illico(self):
        times = compare_speed.illico_times(compare_speed.USUAL if FULL_SIZE else _SMALL_GENOME, 2)
        return times["compare"] / times["illico"]


class EdgeR(_Ratio):
    def setup(self):
        try:
            references.require_edger(), real_data.path_of("yeast_snf2")
        except real_data.MissingError as error:
            raise NotImplementedError(error) from None
        super().setup()

    def track_speed_over_edger(self):
        times = compare_speed.edger_times()
        return times["edgeR"] / times["compare"]


class Sceptre(_Ratio):
    def setup(self):
        if not (find_spec("pysceptre") and (real_data.FOLDER / "papalexi").exists()):
            raise NotImplementedError("install pysceptre, and set EBCRL_DATA")
        super().setup()

    def track_speed_over_pysceptre(self):
        times = screen_speed.sceptre_times()
        return times["pysceptre"] / times["compare"]


class ManyNodes(_Ratio):
    def _over_pca(self, name):
        screen = screen_speed.many_nodes_screen(100 if FULL_SIZE else 10)
        times, _ = screen_speed.times_against_pca(screen, rounds=1)
        return times[name] / times["PCA"]

    def track_time_over_pca_with_the_graph_given(self):
        return self._over_pca("graph given")

    def track_time_over_pca_with_the_graph_learned(self):
        return self._over_pca("graph learned")


class Growth(_Ratio):
    params, param_names = list(growth.USUAL), ["size"]

    def setup(self, size):
        super().setup()
        growth.screen_fit(size, 1, growth.USUAL | _SMALL_SCREEN)()  # loads the count kernels

    def track_time_of_ten_times_the_size(self, size):
        sizes = growth.USUAL if FULL_SIZE else growth.USUAL | _SMALL_SCREEN
        usual, larger = growth.tenfold_times(size, ROUNDS, sizes)
        return larger / usual


class Genome(_Ratio):
    def setup(self):
        super().setup()
        genome.load_kernels()

    def _over_pca(self, full, small):
        truth = genome.genome_screen(**full if FULL_SIZE else _SMALL_GENOME | small)
        of_fit, of_pca, _ = genome.times_against_pca(truth)
        return of_fit / of_pca

    def track_time_over_sparse_pca(self):
        return self._over_pca({"n_cells": 300_000}, {})

    def track_time_over_sparse_pca_with_ten_guides(self):
        small = {"n_labels": 100, "n_dead": 90, "guides": 10}
        return self._over_pca({"n_cells": 300_000} | genome.MANY_GUIDES, small)

    def track_gain_of_two_threads(self):
        truth = genome.genome_screen(**{"n_cells": 300_000} if FULL_SIZE else _SMALL_GENOME)
        return screen_speed.gain_of_two_threads(partial(genome.fit_genome, truth), rounds=1)

    def track_share_of_time_with_cuda_kernels(self):
        truth = genome.genome_screen(**{"n_cells": 300_000} if FULL_SIZE else _SMALL_GENOME)
        return share_with_kernels(partial(genome.fit_genome, truth, n_threads=1))[0]


class Compilation:
    unit = "seconds"

    def setup(self):
        if not FULL_SIZE:
            raise NotImplementedError("it takes a minute; set EBCRL_FULL_SIZE")

    def track_first_count_fit(self):
        return startup.first_times(None, rounds=1)["first fit of counts"]


class Process(_Ratio):
    def track_gain_of_two_threads(self):
        data = ebcrl.datasets.simulate(n_per_domain=250_000 if FULL_SIZE else 50_000, kappa=0.1)
        return screen_speed.gain_of_two_threads(partial(ebcrl.fit, data.X, data.A, data.dag), 2)

    def track_later_process_over_a_trivial_kernel(self):
        times = startup.later_times(rounds=7 if FULL_SIZE else 1)
        return times["later fit of values"] / times["trivial kernel"]


class Cluster:
    unit = "bytes"

    def track_task_graph_for_each_further_row(self):
        options = {"processes": False, "n_workers": 1, "dashboard_address": None}
        with LocalCluster(**options) as local, Client(local):
            small, large = (
                sum(cluster.graph_sizes(*cluster.remote_data(n, 8))) for n in (50_000, 500_000)
            )
        return (large - small) / 450_000
