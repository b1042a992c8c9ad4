"""Stage 1: the inputs, checked.

In: the arguments of `fit` in any form, or the files of the command, which `tables` reads.
Out: one `Problem`, from `problem.build_problem`. X is not read yet.
"""
