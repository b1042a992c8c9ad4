"""Stage 7: from y to the posterior of the latents.

In: `Measured`, its `Structure`, and a workspace. Out: an `Outcome`, with the posterior left in the
workspace. `stage.METHODS` is the entry point. Each method is a set of steps for the one `loop`.
"""
