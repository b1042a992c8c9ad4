"""Which directions of X are the latents', and which nodes have one."""
