"""Stage 1: the inputs, checked.

In: the arguments of `fit` in any form, or the files of the command, which `files` reads.
Out: one `Problem`, from `building.build_problem`. X is not read yet.
"""
