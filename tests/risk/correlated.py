"""Correlated samples that are the same on every processor.

SciPy draws through an SVD, whose basis for a repeated eigenvalue depends on the BLAS kernel.
"""

import numpy as np


def correlated(correlation, count, nu=None, seed=0):
    """Rows from a multivariate normal distribution, or from a t distribution if `nu` is given."""
    rng = np.random.default_rng(seed)
    normal = rng.standard_normal((count, len(correlation))) @ np.linalg.cholesky(correlation).T
    return normal if nu is None else normal / np.sqrt(rng.chisquare(nu, (count, 1)) / nu)
