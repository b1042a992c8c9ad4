"""Where y and the posterior are held: in memory, on a cluster or on a GPU."""
