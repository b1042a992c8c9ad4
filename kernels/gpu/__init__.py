"""CUDA kernels. Importing this package imports `numba.cuda`, so only a CUDA fit does.

Kernels that read X give each row a block of threads, which take neighbouring entries. Those that
read only the latents give each row a thread, and their arrays are column-major. Either way a warp
reads neighbouring addresses.
"""
