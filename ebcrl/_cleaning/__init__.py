"""Stage 2: which rows and features can be used, and with which values.

Rows with no counts, copies of other rows and outlying rows are set aside, and outlying values are
replaced. `features` finds those that are constant or copies.

In: a `Problem`. Out: `stage.Usable`, from `stage.clean`.
"""
