"""CUDA kernels. Importing this package imports `numba.cuda`, so only a CUDA fit does.

Neighbouring threads take neighbouring rows, and arrays with a line for each row are column-major,
so that a warp reads neighbouring addresses.
"""
