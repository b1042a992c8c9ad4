"""The accuracy guard: seeded cases, whose figures must not fall behind the recorded ones.

`cases` holds what is measured, `panel` runs it, and `verdict` compares it with `record.jsonl`.
`rules` shows that the guard sees the loss of each rule, and `tables` writes the figures into the
docs. docs/development.md says how to use them.
"""
