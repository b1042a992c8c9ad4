"""Stage 5: from X to `y = z + e`, where the noise e has a known covariance N.

    linear predictor = offset + B covariates + mixing z + background h

h has one distribution in every domain. The paper's model has no covariates and no background.

    ascent.py     the one loop that raises the likelihood
    families/     Gaussian values or negative binomial counts, as the later stages see them
    rows/         gaps are filled, and the covariates come off
    factors/      for complete values: the noise, and the factors that stand above it
    subspace/     which directions are the latents', and which nodes have one
    count_fit/    for counts: from the fit to their logarithms, to a `count_model/`
    responses/    doses and escapers -> every row at its label's full response

In: `Usable` and `Programmes`. Out: `measured.Measured`, from `stage.measure`.
"""
