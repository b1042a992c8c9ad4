"""The level of the tests. Their check, the tables and the report all go by it."""

LEVEL = 0.05  # the customary one
