"""Time and peak memory of a fit as the rows, features, nodes and parents grow."""

import warnings

import numpy as np

import ebcrl

OPTIONS = {"adaptive": {}, "paper": {"method": "paper", "max_iter": 5}}


class _Fit:
    def prepare(self, method, dag, n_rows=8000, n_features=100):
        warnings.simplefilter("ignore", ebcrl.EbcrlWarning)
        size = n_rows // len(dag)
        self.data = ebcrl.datasets.simulate(
            dag, n_per_domain=size, n_features=n_features, kappa=0.1
        )
        self.options = OPTIONS[method]
        small = ebcrl.datasets.simulate(n_per_domain=100, n_features=8, kappa=0.1)
        ebcrl.fit(small.X, small.A, small.dag, **self.options)  # loads the kernels

    def time_fit(self, *_):
        ebcrl.fit(self.data.X, self.data.A, self.data.dag, **self.options)

    def peakmem_fit(self, *_):
        self.time_fit()


class Rows(_Fit):
    params, param_names = [list(OPTIONS), [8000, 80_000]], ["method", "rows"]

    def setup(self, method, rows):
        self.prepare(method, ebcrl.graphs.chain(4), n_rows=rows)


class Features(_Fit):
    params, param_names = [list(OPTIONS), [20, 1000]], ["method", "features"]

    def setup(self, method, features):
        self.prepare(method, ebcrl.graphs.chain(4), n_features=features)


class Nodes(_Fit):
    params, param_names = [list(OPTIONS), [2, 16]], ["method", "nodes"]

    def setup(self, method, nodes):
        self.prepare(method, ebcrl.graphs.chain(nodes))


class Parents(_Fit):
    params, param_names = [list(OPTIONS), [0, 2]], ["method", "parents"]

    def setup(self, method, parents):
        self.prepare(method, np.tril(ebcrl.graphs.complete(4), k=parents))
