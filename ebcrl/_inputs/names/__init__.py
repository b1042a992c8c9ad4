"""Matching rows, features and labels by their names."""
