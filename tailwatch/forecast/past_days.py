"""The past days that a method with no copula draws from."""

from collections.abc import Sequence

import numpy as np

from tailwatch.errors import InputError
from tailwatch.forecast.sample import Sample
from tailwatch.market.calendars import weekday_of
from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.marginals.marginal import Marginal
from tailwatch.risk.top_down import at_todays_volatility

MIN_COMMON_DAYS = 100


def past_shocks(sample: Sample, marginals: Sequence[Marginal]) -> Matrix:
    """(dates, risk factors)."""
    if sample.recipe.method.filters_portfolio:
        if sample.weights is None:
            raise InputError(
                f"Model {sample.recipe.name} is fitted to a portfolio's returns. Choose another model."
            )
        return top_down_returns(sample, sample.weights)
    paired = sample.paired([m.residuals for m in marginals] or [w.returns for w in sample.windows])
    return _enough(sample, paired[np.isfinite(paired).all(axis=1)])


def top_down_returns(sample: Sample, weights: Vector) -> Matrix:
    """(days, windows) since all had started, as the portfolio is marked: a last close stands."""
    dates = np.unique(np.concatenate([window.dates for window in sample.windows]))
    counted = sample.weekdays >> weekday_of(dates) & 1 == 1
    dates = dates[counted & (dates >= max(window.dates[0] for window in sample.windows))]
    levels = [
        np.append(0, np.cumsum(w.returns))[w.dates.searchsorted(dates, "right") - 1] for w in sample.windows
    ]
    return at_todays_volatility(_enough(sample, np.diff(np.column_stack(levels), axis=0)), weights)


def _enough(sample: Sample, days: Matrix) -> Matrix:
    if len(days) < MIN_COMMON_DAYS:
        raise InputError(
            f"The assets have only {len(days)} trading days in common up to {sample.as_of}, and "
            f'drawing past days needs {MIN_COMMON_DAYS}. Use a longer window, or method = "factor-copula".'
        )
    return days
