"""This module checks a comparison of two days: each VaR's estimation error, and whether the first held."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailwatch.analysis.var_attribution import ComparedForecasts, budgeted_monte_carlo, var_on_shared_paths
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.forecast.digests import digest
from tailwatch.forecast.models.base import FitCache, FittedModel, Resampler
from tailwatch.forecast.pipeline import daily_returns, measure_horizon
from tailwatch.forecast.plan import Plan
from tailwatch.forecast.sample import stop_at_bad_prices
from tailwatch.market.calendars import Dates
from tailwatch.market.market import Market
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.revalue import revalue
from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.resampling import resample_dates
from tailwatch.risk.simulation.distribution import probability_transform

COVERAGE = 0.90
MIN_REPLICATES, MAX_REPLICATES = 20, 10_000
MAX_FAILED_SHARE = 0.1
MOVES_PER_REPLICATE = 1_000_000

# (replicates, 2 days, horizons, confidences); NaN for a replicate that could not be fitted
Errors = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Estimate:
    """An Estimate is one day's fit to the actual data, from which bootstrap replicates are refitted.

    `var` is its VaR on the replicates' random numbers, as (horizons, confidences) fractions of value.
    """

    holdings: Holdings
    fitted: FittedModel
    refit: Resampler
    var: Matrix

    @classmethod
    def from_plan(cls, plan: Plan, fits: FitCache) -> "Estimate":
        """Fit a plan's model and measure its VaR. InputError is raised if the model cannot be resampled."""
        fitted = fits.fit(plan.sample)
        return cls(plan.holdings, fitted, fitted.resampler(), _var(plan.holdings, fitted))


def resample(days: Sequence[Estimate], replicates: range) -> Errors:
    """Return each replicate's VaR less the actual one, as (replicates, days, horizons, confidences).

    Both days are refitted to one resample of dates, which depends only on the seed and the replicate's
    number. A replicate that cannot be fitted is NaN.
    """
    by_day = [day.fitted.residual_dates() for day in days]
    dates = np.unique(np.concatenate([each for series in by_day for each in series]))
    rows = [np.searchsorted(dates, each) for series in by_day for each in series]
    present = np.zeros((len(dates), len(rows)), dtype=bool)
    for column, series_rows in enumerate(rows):
        present[series_rows, column] = True

    errors = np.full((len(replicates), len(days), *days[0].var.shape), np.nan)
    for slot, number in enumerate(replicates):
        drawn = resample_dates(
            present, np.random.default_rng([days[0].fitted.sample.spec.simulation.seed, number])
        )
        picks = (np.searchsorted(series_rows, drawn[series_rows]) for series_rows in rows)
        try:
            errors[slot] = [
                _var(day.holdings, day.refit([next(picks) for _ in series], dates[drawn])) - day.var
                for day, series in zip(days, by_day, strict=True)
            ]
        except InputError:
            continue  # counted by `intervals`
    return errors


def intervals(pair: ComparedForecasts, errors: Errors) -> pd.DataFrame:
    """Return rows of `var_intervals`: 90% intervals for the earlier VaR, the later one and their change.

    Each is the stored figure plus percentiles of the bootstrap `errors`. InputError is raised if too many
    replicates failed.
    """
    fitted = errors[np.isfinite(errors).all(axis=(1, 2, 3))]
    failed = len(errors) - len(fitted)
    if failed > MAX_FAILED_SHARE * len(errors):
        raise InputError(f"{failed} of {len(errors)} resamples could not be fitted. Try a longer window.")
    spreads = {"before": fitted[:, 0], "after": fitted[:, 1], "change": fitted[:, 1] - fitted[:, 0]}
    simulation, rows = pair.after.spec.simulation, []
    for row, days in enumerate(simulation.horizons):
        for column, confidence in enumerate(simulation.confidence):
            before, after = (
                side.var[days, confidence][0] for side in (pair.stored_before, pair.stored_after)
            )
            ends = {}
            for name, centre in (("before", before), ("after", after), ("change", after - before)):
                # Weibull's positions, k / (N + 1), keep the coverage when replicates are few.
                ends[f"{name}_low"], ends[f"{name}_high"] = centre + np.quantile(
                    spreads[name][:, row, column], [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2], method="weibull"
                )
            rows.append({**pair.identity, "horizon_days": days, "confidence": confidence, **ends})
    return pd.DataFrame(rows).assign(coverage=COVERAGE, replicates=len(errors), failed=failed)


def _var(holdings: Holdings, fitted: FittedModel) -> Matrix:
    """Return the holdings' VaR as (horizons, confidences), on as many paths as one replicate can afford."""
    settings = fitted.sample.spec.simulation
    monte_carlo = budgeted_monte_carlo(fitted, settings.horizons, MOVES_PER_REPLICATE)
    return np.concatenate(
        [
            var_on_shared_paths([holdings], monte_carlo, days, settings.confidence)
            for days in settings.horizons
        ]
    )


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
