"""This module tests what an earlier day's positions earned up to a later day against the earlier model."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from tailwatch.analysis.var_attribution import ComparedForecasts, budgeted_monte_carlo
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.forecast.digests import digest
from tailwatch.forecast.models.base import FitCache
from tailwatch.forecast.pipeline import daily_returns, measure_horizon
from tailwatch.forecast.plan import Plan
from tailwatch.forecast.sample import stop_at_bad_prices
from tailwatch.market.calendars import Dates
from tailwatch.market.market import Market
from tailwatch.portfolio.revalue import revalue
from tailwatch.risk.arrays import Vector
from tailwatch.risk.simulation.distribution import probability_transform

MAX_DAYS = 756
MOVES_PER_PERIOD = 200_000_000


@dataclass(frozen=True, eq=False)
class RealizedPath:
    """A RealizedPath is what a day's positions actually earned by each later close, if bought and held."""

    dates: Dates
    returns: Vector  # (dates,) cumulative, as fractions of the value on the earlier day

    @property
    def hash(self) -> str:
        return digest(self.dates.tobytes(), self.returns.tobytes())


def realized_path(market: Market, plan: Plan, until: date) -> RealizedPath:
    """Return the cumulative return of the plan's positions at each close after its day, up to `until`."""
    history, start = History(market, plan.sample.factors), np.array([plan.key.as_of], dtype="datetime64[D]")
    days = history.days[(history.days > start) & (history.days <= np.datetime64(until))]
    if not 1 <= len(days) <= MAX_DAYS:
        raise InputError(f"The period has {len(days):,} trading days; from 1 to {MAX_DAYS} can be simulated.")
    stop_at_bad_prices(history.findings(plan.key.as_of, until))
    return RealizedPath(days, revalue(plan.holdings, history.moves(start, days)).returns())


def judge_holding_period(pair: ComparedForecasts, path: RealizedPath, fits: FitCache) -> pd.DataFrame:
    """Return rows of `stretches`, which set the realized `path` against the earlier day's forecast.

    The earlier model is simulated over the whole period, on the stored forecast's random numbers. A row for
    each confidence has that VaR and ES, and the probabilities of ending, and of ever falling, as low as the
    positions did.
    """
    plan, days = pair.before, len(path.dates)
    monte_carlo = budgeted_monte_carlo(fits.fit(plan.sample), [days], MOVES_PER_PERIOD)
    measures = measure_horizon(plan, monte_carlo, days)
    lowest, worst = daily_returns(plan.holdings, monte_carlo).min(axis=0), int(path.returns.argmin())
    return pd.DataFrame(
        {
            **pair.identity,
            "confidence": plan.spec.simulation.confidence,
            "horizon_days": days,
            "var": measures.var[0],
            "var_se": measures.var_se[0],
            "es": measures.es[0],
            "realized_return": path.returns[-1],
            "breach": -path.returns[-1] > measures.var[0],
            "pit": probability_transform(measures.quantiles[:1], path.returns[-1:])[0],
            "worst_date": path.dates[worst].item(),
            "worst_return": path.returns[worst],
            # Counting the real path among the simulated ones keeps this above zero.
            "worst_pit": (1 + (lowest <= path.returns[worst]).sum()) / (1 + len(lowest)),
            "paths": monte_carlo.paths,
            "path_hash": path.hash,
        }
    )
