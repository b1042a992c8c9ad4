"""Stage 8: what the user gets.

In: `Measured`, a method's `Outcome`, and the workspace with its posterior.
Out: a `Result`, from `stage.assemble`. `tables`, `summary`, `pictures` and `page` show it
without X. `storage` writes it to a file and reads it back.
"""
