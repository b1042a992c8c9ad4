"""The null distribution from false labels, and the p-values that it gives."""
