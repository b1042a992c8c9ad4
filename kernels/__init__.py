"""Compiled kernels of ebcrl: arrays in, arrays out. Private, and free to change."""
