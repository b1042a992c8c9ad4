"""The study of the paper, rerun: `python -m benchmarks.study`."""
