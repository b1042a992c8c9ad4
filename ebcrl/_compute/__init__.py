"""Where and how sums over rows are computed: blocks, threads and devices."""
