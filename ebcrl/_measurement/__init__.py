"""Stage 5: from X to `y = z + e`, where the noise e has a known covariance N.

    g(x) = offset + B covariates + mixing z + background h + noise

g is the identity, or a shifted logarithm for counts. h has one distribution in every domain. The
paper's model is the case with no covariates and no background. `count_fit` then puts a count
likelihood in the logarithm's place.

In: a `Problem`. Out: `Measured`, from `stage.measure`: clean rows, and the latents' span.
"""
