"""Rerun the paper's experiments and draw its six panels. A rerun resumes where the last stopped."""

import argparse
from dataclasses import replace
from pathlib import Path

from . import jobs, report


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.study", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few tiny runs, to test the study")
    parser.add_argument(
        "--out", type=Path, default=Path("study-results"), help="delete it to start anew"
    )
    parser.add_argument("--workers", type=int, help="(default: all cores)")
    parser.add_argument("--complete-runs", type=int, help="of the complete DAG (default: 4)")
    parser.add_argument(
        "--complete-iterations", type=int, help="of the complete DAG (default: 100)"
    )
    options = parser.parse_args()
    given = {
        name: value
        for name, value in vars(options).items()
        if name.startswith("complete") and value
    }
    plan = replace(jobs.QUICK if options.quick else jobs.Plan(), **given)
    options.out.mkdir(parents=True, exist_ok=True)
    by_kappa = {kappa: jobs.experiments(plan, kappa) for kappa in jobs.KAPPAS}
    everything = [job for own in by_kappa.values() for listed in own.values() for job in listed]
    scores = jobs.run_all(everything, options.out / "runs.jsonl", options.workers)
    for kappa, experiments in by_kappa.items():
        report.draw(experiments, scores, kappa, options.out / f"kappa-{kappa}.png")
        print(f"\n# kappa {kappa}", *report.numbers(experiments, scores), sep="\n")


if __name__ == "__main__":
    main()
