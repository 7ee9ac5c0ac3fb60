"""Estimation error of two VaRs and of their change, by resampling both windows together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailwatch.analysis.causes import var_on_shared_paths
from tailwatch.analysis.var_attribution import Pair, on_a_budget
from tailwatch.errors import InputError
from tailwatch.forecast.fitting import FitCache, FittedModel, fit_dependence, fit_window
from tailwatch.forecast.plan import Plan
from tailwatch.forecast.sample import Sample
from tailwatch.portfolio.holdings import Holdings
from tailwatch.risk.arrays import Integers, Matrix
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.factor_model.resampling import refitted
from tailwatch.risk.resampling import draw_dates, in_actual_state, rebuild_returns, shifted_copula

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
    constant_copula: Copula | None  # only where correlations move
    var: Matrix

    @classmethod
    def of(cls, plan: Plan, fits: FitCache) -> "Estimate":
        if not plan.recipe.method.estimates_parameters:
            raise InputError(
                f"{plan.recipe.model.method.upper()} estimates no parameter, so there is nothing to resample."
            )
        if plan.recipe.method.filters_portfolio:
            raise InputError(
                "Resampling the assets' days would lose the top-down model's present volatility."
            )
        fitted = fits.fit(plan.sample)
        moves = fitted.copula is not None and fitted.copula.long_run is not None
        constant = fit_dependence(_held_constant(plan.sample), fitted.marginals) if moves else None
        return cls(plan.holdings, fitted, constant, _var(plan.holdings, fitted))


def resample(days: Sequence[Estimate], replicates: range) -> Errors:
    """Each replicate's VaR less the actual one. A replicate depends on the seed and its number alone."""
    by_day = [_dates_of_residuals(day.fitted) for day in days]
    dates = np.unique(np.concatenate([own for series in by_day for own in series]))
    rows = [np.searchsorted(dates, own) for series in by_day for own in series]
    present = np.zeros((len(dates), len(rows)), dtype=bool)
    for column, own in enumerate(rows):
        present[own, column] = True

    errors = np.full((len(replicates), len(days), *days[0].var.shape), np.nan)
    for slot, number in enumerate(replicates):
        drawn = draw_dates(
            present, np.random.default_rng([days[0].fitted.sample.recipe.simulation.seed, number])
        )
        picks = (np.searchsorted(own, drawn[own]) for own in rows)
        try:
            errors[slot] = [
                _replicate(day, [next(picks) for _ in series], dates[drawn]) - day.var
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


def _dates_of_residuals(fitted: FittedModel) -> list[Integers]:
    """In days since 1970."""
    if fitted.factor_model is None:
        return [window.dates[1:].view(np.int64) for window in fitted.sample.windows]
    parts = fitted.factor_model.decomposition
    return [parts.calendar.origin + component.track.days[1:] for component in parts.components]


def _replicate(day: Estimate, picks: Sequence[Integers], drawn: Integers) -> Matrix:
    """VaR from the day's actual state, under a model fitted to returns rebuilt from the picked residuals."""
    if (model := day.fitted.factor_model) and (spec := day.fitted.sample.recipe.marginal):
        return _var(day.holdings, replace(day.fitted, factor_model=refitted(model, spec, picks, drawn)))
    actual = day.fitted.sample.windows
    if day.fitted.marginals:
        returns = [
            rebuild_returns(marginal, marginal.residuals[pick], window.regressor)
            for marginal, window, pick in zip(day.fitted.marginals, actual, picks, strict=True)
        ]
    else:
        returns = [window.returns[pick] for window, pick in zip(actual, picks, strict=True)]
    windows = tuple(replace(window, returns=new) for window, new in zip(actual, returns, strict=True))
    sample = replace(day.fitted.sample, windows=windows)
    marginals = [
        in_actual_state(fit_window(window), real.returns, real.regressor)
        for window, real in zip(windows, actual, strict=True)
        if window.spec
    ]
    copula = fit_dependence(_held_constant(sample), marginals)
    if day.fitted.copula and day.constant_copula and copula:
        copula = shifted_copula(day.fitted.copula, day.constant_copula, copula)
    return _var(day.holdings, FittedModel(sample, marginals, copula))


def _held_constant(sample: Sample) -> Sample:
    spec = sample.recipe.copula and replace(sample.recipe.copula, dynamics="constant")
    return replace(sample, recipe=replace(sample.recipe, copula=spec))


def _var(holdings: Holdings, fitted: FittedModel) -> Matrix:
    settings = fitted.sample.recipe.simulation
    monte_carlo = on_a_budget(fitted, settings.horizons, MOVES_PER_REPLICATE)
    return np.concatenate(
        [
            var_on_shared_paths([holdings], monte_carlo, days, settings.confidence)
            for days in settings.horizons
        ]
    )
