import numpy as np

import ebcrl

SACHS_KNOTS = {"method": "paper", "knot_range": (-5, 5)}


def test_paper_method_denoises_sachs(sachs):
    known = {"known_mixing": sachs.mixing, "known_noise": 0.5}
    result = ebcrl.fit(sachs.X, sachs.A, sachs.dag, max_iter=1, **known, **SACHS_KNOTS)
    assert np.mean((result.latents - sachs.latents) ** 2) <= 0.30
