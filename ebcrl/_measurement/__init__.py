"""Stage 5: from X to `y = z + e`, where the noise e has a known covariance N.

    x = offset + B covariates + mixing z + background h + noise

h has one distribution in every domain. The paper's model has no covariates and no background.

    rows/         gaps are filled, and the covariates come off
    factors/      the noise, and the factors that stand above it
    subspace/     which directions are the latents', and which nodes have one
    count_fit/    for counts: from that fit to their logarithms, to a `count_model/`
    responses/    doses and escapers -> every row at its label's full response

In: `Usable` and `Programmes`. Out: `measured.Measured`, from `stage.measure`.
"""
