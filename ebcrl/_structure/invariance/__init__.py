"""What the graph and the labels imply for the latents' moments, and the tests of that."""
