"""Simulated and planted experiments with a known truth, for the guard and the tests."""
