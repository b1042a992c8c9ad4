"""The runs of the study, and the file that lets it resume."""

import json
import warnings
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import ebcrl
from ebcrl import metrics

from .methods import BAYES, OURS, PAPERS, RIVALS, SHORTENED, estimate

KAPPAS = (0.1, 0.3)
ENVIRONMENTS_A_NODE = 5


@dataclass(frozen=True)
class Plan:
    runs: int = 40
    scaling_runs: int = 20
    iterations: int = 1000
    complete_runs: int = 4
    complete_iterations: int = 100
    rows: int = 2000
    node_counts: tuple = (2, 3, 4, 6, 8)
    row_counts: tuple = (50, 100, 200, 500, 2000)


QUICK = Plan(2, 1, 5, 1, 1, 60, (2, 3), (30, 60))


class Job(NamedTuple):
    kappa: float
    nodes: int
    rows: int
    environments: int  # for each node
    oracle: bool
    seed: int
    method: str
    iterations: int


def experiments(plan, kappa):
    """The jobs of each of the paper's experiments. Equal jobs run once."""
    # Importance sampling from the prior misses the posterior of the steeper mechanisms.
    bayes = (BAYES,) if kappa <= 0.1 else ()

    def jobs(methods, runs, nodes=4, rows=plan.rows, environments=1, oracle=False):
        for method in methods:
            short = method in ("complete DAG", SHORTENED)
            iterations = plan.complete_iterations if short else plan.iterations
            for seed in range(min(runs, plan.complete_runs) if short else runs):
                yield Job(kappa, nodes, rows, environments, oracle, seed, method, iterations)

    scaled, split = (
        ("true DAG", *OURS),
        {"rows": plan.rows // 4, "environments": ENVIRONMENTS_A_NODE},
    )
    return {
        "methods": list(jobs((*PAPERS, SHORTENED, *RIVALS, *OURS, *bayes), plan.runs)),
        "nodes": [
            job for d in plan.node_counts for job in jobs(scaled, plan.scaling_runs, nodes=d)
        ],
        "rows": [job for n in plan.row_counts for job in jobs(scaled, plan.scaling_runs, rows=n)],
        "oracle": list(jobs((*PAPERS, *OURS, *bayes), 1, oracle=True, **split)),
        "learned": list(jobs((*PAPERS, *RIVALS, *OURS), 1, **split)),
    }


def run(job):
    """The scores of a job. They are NaN if its data overflow, or the method fails on them."""
    scores = dict.fromkeys(["rel_mse", "as_returned", "frobenius"], np.nan) | {"by_domain": []}
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")
        data = ebcrl.datasets.simulate(
            ebcrl.graphs.chain(job.nodes),
            n_per_domain=job.rows,
            kappa=job.kappa,
            targets=np.repeat(np.eye(job.nodes), job.environments, axis=0),
            random_state=job.seed,
        )
        try:
            latents, mixing = estimate(job.method, data, job.iterations, job.oracle)
            scores["as_returned"] = metrics.rel_mse(latents, data.latents)
            # The scale of a latent is not identifiable, and Algorithm 1 lets it drift.
            norms = np.linalg.norm(mixing, axis=0)
            latents, mixing = latents * norms, mixing / norms
            scores["rel_mse"] = metrics.rel_mse(latents, data.latents)
            scores["frobenius"] = metrics.frobenius_error(mixing, data.mixing)
            scores["by_domain"] = metrics.rel_mse_by_domain(
                latents, data.latents, data.domain
            ).tolist()
        except ValueError as error:
            scores["error"] = str(error)
    return scores


def _finished(path):
    done = {}
    for line in path.read_text().splitlines() if path.exists() else ():
        try:
            job, scores = json.loads(line)
        except ValueError:  # cut short by an interruption
            continue
        done[Job(*job)] = scores
    return done


def run_all(jobs, path, n_workers):
    done = _finished(path)
    waiting = [job for job in dict.fromkeys(jobs) if job not in done]
    print(f"{len(waiting)} runs to do, {len(set(jobs)) - len(waiting)} done before", flush=True)
    executor = ProcessPoolExecutor(n_workers)
    try:
        futures = {executor.submit(run, job): job for job in waiting}
        with open(path, "a") as file:
            for future in tqdm(as_completed(futures), total=len(futures), disable=None):
                done[futures[future]] = future.result()
                print(
                    "\n" + json.dumps([futures[future], future.result()]),
                    end="",
                    file=file,
                    flush=True,
                )
    finally:
        executor.shutdown(cancel_futures=True)
    return done
