"""Stage 3: what each label does to each feature, from one regression on a sparse design.

    design/      the design matrix, and its normal equations
    estimation/  the design and X -> estimates, their variances and their scores
    testing/     false labels -> the null distribution, and p-values of features and labels
    shrinkage    scores -> posterior means: a low-rank part, and a sparse rest
    conditions/  how effects depend on other labels, on the context and on the dose
    screening    features that give the labels away, and kinds of control to compare

In: `Usable` and `Terms`. Out: `stage.Tested`, from `stage.estimate_effects`.
"""
