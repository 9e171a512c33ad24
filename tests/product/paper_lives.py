"""Energies of three made-up packs, whose gains can be worked out on paper."""

import numpy as np

OWN, OTHER = "sony-lfp", "lfp-250ah"  # the ageing laws of a verdict
BASE = np.array([100.0, 200.0, 300.0])
NOISY = {"kwh": (90.0, 230.0, 310.0)}
T_2 = 4.3027  # Student's t for 95 %, with two degrees of freedom


def times(factor, **more):
    return {"kwh": tuple((factor * BASE).tolist()), **more}
