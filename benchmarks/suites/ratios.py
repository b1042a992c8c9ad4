"""The ratios of docs/performance.md. Large cases are scaled down unless EBCRL_FULL_SIZE is set."""

import os
import warnings
from functools import partial

from distributed import Client, LocalCluster

import ebcrl
from benchmarks import adaptive_speed, cluster, paper_speed, real_data, screen_speed, startup

FULL_SIZE = bool(os.environ.get("EBCRL_FULL_SIZE"))


class _Ratio:
    unit, timeout = "ratio", 3600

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


class Papalexi(_Ratio):
    def setup(self):
        if not (real_data.FOLDER / "papalexi").exists():
            raise NotImplementedError("set EBCRL_DATA")  # which asv takes as a skip
        super().setup()

    def track_time_over_factor_analysis(self):
        times = screen_speed.papalexi_times(rounds=2)
        return times["no edges"] / times["FactorAnalysis"]


class ManyNodes(_Ratio):
    def _over_pca(self, name):
        screen = screen_speed.many_nodes_screen(100 if FULL_SIZE else 10)
        times, _ = screen_speed.times_against_pca(screen, rounds=1)
        return times[name] / times["PCA"]

    def track_time_over_pca_with_the_graph_given(self):
        return self._over_pca("graph given")

    def track_time_over_pca_with_the_graph_learned(self):
        return self._over_pca("graph learned")


class Counts(_Ratio):
    def track_time_of_ten_times_the_cells(self):
        few, many = screen_speed.tenfold_times(3, 2000 if FULL_SIZE else 200).values()
        return many / few


class Genome(_Ratio):
    def track_time_over_sparse_pca(self):
        sizes = (300_000,) if FULL_SIZE else (10_000, 2000, 20, 10)
        times = screen_speed.genome_times(*screen_speed.genome_screen(*sizes)[:2])
        return times["ebcrl"] / times["PCA by ARPACK"]


class Process(_Ratio):
    def track_gain_of_two_threads(self):
        data = ebcrl.datasets.simulate(n_per_domain=250_000 if FULL_SIZE else 50_000, kappa=0.1)
        return screen_speed.gain_of_two_threads(partial(ebcrl.fit, data.X, data.A, data.dag), 2)

    def track_later_process_over_a_trivial_kernel(self):
        times = startup.later_times(rounds=7 if FULL_SIZE else 1)
        return times["later"] / times["trivial kernel"]


class Cluster:
    unit = "bytes"

    def track_task_graph_for_each_further_row(self):
        options = {"processes": False, "n_workers": 1, "dashboard_address": None}
        with LocalCluster(**options) as local, Client(local):
            small, large = (
                sum(cluster.graph_sizes(*cluster.remote_data(n, 8))) for n in (50_000, 500_000)
            )
        return (large - small) / 450_000
