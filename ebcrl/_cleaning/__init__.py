"""Stage 2: which rows can be used, and with which values.

Rows with no counts and copies of other rows are set aside, and so are wild rows. Wild values are
replaced. In: a `Problem`. Out: `stage.Usable`.
"""
