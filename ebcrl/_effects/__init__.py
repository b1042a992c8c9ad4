"""Stage 3: what each label does to each feature, from one generalised linear model.

    design/      cells, the design matrix, and its normal equations
    estimation/  the design and X -> sizes, coefficients, variances and the samples' weights
    model        all that a contrast needs, without X
    contrasts    the one function that estimates and tests any of them
    testing/     false labels -> the null distribution, and p-values of features and labels
    shrinkage    scores -> posterior means: a low-rank part, and a sparse rest
    conditions/  the contrasts for contexts, doses, interactions and a shared shift
    screening, confounding, quality    what to doubt

In: `Usable` and `Terms`. Out: `stage.Tested`, from `stage.estimate_effects`.
"""
