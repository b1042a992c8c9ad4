"""`method="likelihood"`: g-modeling, with an explicit prior fitted by Monte Carlo EM."""
