"""X on a CUDA device, and the passes over it. Importing any module here imports `numba.cuda`."""
