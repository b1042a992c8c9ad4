"""Counts as counts:

    x ~ negative binomial(size * exp(offset + B covariates + mixing z + background h), dispersion)

Each row gives `y = z + e`, with the noise that its own counts leave.
"""
