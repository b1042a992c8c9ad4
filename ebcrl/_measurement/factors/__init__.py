"""Factor analysis: the noise, and the factors that stand above it."""
