"""The `X` argument, in every form."""
