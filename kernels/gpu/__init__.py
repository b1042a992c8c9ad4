"""CUDA kernels. Importing this package imports `numba.cuda`, so only a CUDA fit does.

A thread takes whole rows, and arrays with a line for each row are column-major, so that the
threads of a warp read neighbouring addresses.
"""
