"""This module has the top-down model: GJR-GARCH on a portfolio's own past returns, at today's weights."""

import numpy as np

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.marginals.fit import fit_marginal
from tailwatch.risk.marginals.spec import MarginalSpec

_GJR = MarginalSpec(mean="zero", tails="empirical")
_WORST_RETURN = -0.9999


def rescale_to_current_volatility(log_returns: Matrix, weights: Vector) -> Matrix:
    """Return past log returns (dates, assets), rescaled to the portfolio's volatility for the next day.

    Each date's simple returns are multiplied by the portfolio's forecast volatility over its fitted
    volatility on that date. `weights` (assets,) are fractions of the portfolio's value.
    """
    returns = np.expm1(log_returns)
    earned = (returns * weights).sum(axis=1)
    if np.ptp(earned) < 1e-12:
        raise InputError(
            "The portfolio's past returns do not vary, so the top-down model has nothing to fit."
        )
    fit = fit_marginal(earned, _GJR)
    return np.log1p(np.maximum(returns * (fit.dynamics.next_sigma / fit.sigmas)[:, None], _WORST_RETURN))
