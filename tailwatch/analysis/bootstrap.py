"""Estimation error of two VaRs and of their change, by resampling both windows together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailwatch.analysis.var_attribution import Pair, on_a_budget, var_on_shared_paths
from tailwatch.errors import InputError
from tailwatch.forecast.models.base import FitCache, FittedModel, Resampler
from tailwatch.forecast.plan import Plan
from tailwatch.portfolio.holdings import Holdings
from tailwatch.risk.arrays import Matrix
from tailwatch.risk.resampling import resample_dates

COVERAGE = 0.90
MIN_REPLICATES, MAX_REPLICATES = 20, 10_000
MAX_FAILED_SHARE = 0.1
MOVES_PER_REPLICATE = 1_000_000

# (replicates, 2 days, horizons, confidences); NaN for a replicate that could not be fitted
Errors = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Estimate:
    """One day's actual fit, and its VaR (horizons, confidences) on the replicates' random numbers."""

    holdings: Holdings
    fitted: FittedModel
    refit: Resampler
    var: Matrix

    @classmethod
    def of(cls, plan: Plan, fits: FitCache) -> "Estimate":
        fitted = fits.fit(plan.sample)
        return cls(plan.holdings, fitted, fitted.resampler(), _var(plan.holdings, fitted))


def resample(days: Sequence[Estimate], replicates: range) -> Errors:
    """Each replicate's VaR less the actual one. A replicate depends on the seed and its number alone."""
    by_day = [day.fitted.residual_dates() for day in days]
    dates = np.unique(np.concatenate([own for series in by_day for own in series]))
    rows = [np.searchsorted(dates, own) for series in by_day for own in series]
    present = np.zeros((len(dates), len(rows)), dtype=bool)
    for column, own in enumerate(rows):
        present[own, column] = True

    errors = np.full((len(replicates), len(days), *days[0].var.shape), np.nan)
    for slot, number in enumerate(replicates):
        drawn = resample_dates(
            present, np.random.default_rng([days[0].fitted.sample.recipe.simulation.seed, number])
        )
        picks = (np.searchsorted(own, drawn[own]) for own in rows)
        try:
            errors[slot] = [
                _var(day.holdings, day.refit([next(picks) for _ in series], dates[drawn])) - day.var
                for day, series in zip(days, by_day, strict=True)
            ]
        except InputError:
            continue  # counted by `intervals`
    return errors


def intervals(pair: Pair, errors: Errors) -> pd.DataFrame:
    """Rows of `var_intervals`: percentile intervals, placed about the stored figures."""
    sound = errors[np.isfinite(errors).all(axis=(1, 2, 3))]
    failed = len(errors) - len(sound)
    if failed > MAX_FAILED_SHARE * len(errors):
        raise InputError(f"{failed} of {len(errors)} resamples could not be fitted. Try a longer window.")
    spreads = {"before": sound[:, 0], "after": sound[:, 1], "change": sound[:, 1] - sound[:, 0]}
    simulation, rows = pair.after.recipe.simulation, []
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
    settings = fitted.sample.recipe.simulation
    monte_carlo = on_a_budget(fitted, settings.horizons, MOVES_PER_REPLICATE)
    return np.concatenate(
        [
            var_on_shared_paths([holdings], monte_carlo, days, settings.confidence)
            for days in settings.horizons
        ]
    )
