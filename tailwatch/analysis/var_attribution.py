"""This module splits a change in VaR between two stored forecasts among its causes, by Shapley's rule.

VaR is measured for all 32 ways of taking five causes from one day or the other, on the same random numbers.
A cause's part is its effect averaged over every order of changing them, so the parts add up and no order is
favoured. Instruments age by the calendar of the day on which they were held, so decay and expiry count as
positions.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.forecast.coverage import covered_sample
from tailwatch.forecast.digests import is_earlier_revision
from tailwatch.forecast.model_spec import ModelSpec
from tailwatch.forecast.models.base import CAUSES, FitCache, FittedModel, Side, family_of
from tailwatch.forecast.monte_carlo import MonteCarlo
from tailwatch.forecast.pipeline import measure_horizon
from tailwatch.forecast.plan import Detail, Plan, plan_holdings
from tailwatch.market.market import Market
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.revalue import revalue_together
from tailwatch.portfolio.stored import StoredHoldings
from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.simulation.measures import smoothed_var

# On common random numbers, a change in VaR needs fewer paths than VaR itself does.
MOVES_PER_SIMULATION = 10_000_000
FEWEST_PATHS = 10_000
FEWEST_TAIL_PATHS = 100


@dataclass(frozen=True, eq=False)
class StoredForecast:
    """A StoredForecast is what a comparison needs of a forecast in the warehouse: its holdings and VaR."""

    fingerprint: str
    settings_hash: str
    holdings: StoredHoldings
    var: Mapping[tuple[int, float], tuple[float, float]]  # VaR and its standard error, by level
    method: str = ""
    revision: float | None = None

    def is_current_for(self, plan: Plan) -> bool:
        """Return whether this is the plan's forecast, or one that an earlier revision made and that stays."""
        return self.fingerprint == plan.fingerprint or is_earlier_revision(
            self.revision, plan.holdings.statement is not None
        )


@dataclass(frozen=True, eq=False)
class ComparedForecasts:
    """ComparedForecasts are two days' stored forecasts of one portfolio and model, each planned again."""

    before: Plan
    after: Plan
    stored_before: StoredForecast
    stored_after: StoredForecast

    @property
    def identity(self) -> dict[str, Any]:
        """Return the key columns that tie a row of results to these two forecasts."""
        return {
            "after_as_of": self.after.key.as_of,
            "before_as_of": self.before.key.as_of,
            "portfolio": self.after.key.portfolio,
            "model": self.after.key.model,
            "before_fingerprint": self.stored_before.fingerprint,
            "after_fingerprint": self.stored_after.fingerprint,
        }

    @property
    def horizons(self) -> list[int]:
        """Return the horizons, in trading days, at which both forecasts have a VaR of the same confidence."""
        return sorted({days for days, _ in self.stored_before.var.keys() & self.stored_after.var.keys()})

    @property
    def restated_for(self) -> str | None:
        """Return why the earlier forecast would differ today: "method", "prices", "settings" or None."""
        then, now = self.stored_before, self.stored_after
        if then.method != now.method or is_earlier_revision(then.revision):
            return "method"
        if then.fingerprint == self.before.fingerprint:
            return None
        same = (then.settings_hash, then.holdings.currency) == (now.settings_hash, now.holdings.currency)
        return "prices" if same else "settings"


def replan(
    portfolio: str, stored: StoredHoldings, market: Market, spec: ModelSpec, settings_hash: str
) -> Plan:
    """Return the Plan for a stored day's positions, under the present settings and prices."""
    holdings, history = stored.marked(market)
    return plan_holdings(
        portfolio, holdings, covered_sample(holdings, history, spec), settings_hash, Detail.FIGURES
    )


def budgeted_monte_carlo(fitted: FittedModel, horizons: Sequence[int], moves: int) -> MonteCarlo:
    """Return the model's simulation, with its paths cut to about `moves` simulated daily moves in all.

    It keeps enough paths for the highest confidence, and never has more than the settings ask for.
    """
    simulation = fitted.sample.spec.simulation
    affordable = moves // (max(len(fitted.sample.windows), 1) * horizons[-1])
    needed = max(FEWEST_PATHS, round(FEWEST_TAIL_PATHS / (1 - simulation.confidence[-1])))
    return replace(fitted.monte_carlo(horizons), paths=min(simulation.paths, max(affordable, needed)))


def explain_change(pair: ComparedForecasts, horizons: Sequence[int], fits: FitCache) -> pd.DataFrame:
    """Return rows of `var_changes`, which split the change in VaR at each horizon among its causes.

    The parts are fractions of the portfolio's value. A horizon's do not depend on which others are asked for.
    """
    return pd.DataFrame([row for days in horizons for row in _explain(pair, days, fits)])


def _explain(pair: ComparedForecasts, days: int, fits: FitCache) -> list[dict[str, Any]]:
    """Return the rows of `var_changes` for a horizon of `days`, one for each confidence of both days."""
    confidences = pair.after.spec.simulation.confidence
    # A day that stayed with the former default method is restated under the other day's.
    then = fits.fit(replace(pair.before.sample, spec=pair.after.spec)).monte_carlo([days])
    now = budgeted_monte_carlo(fits.fit(pair.after.sample), [days], MOVES_PER_SIMULATION)
    before = Side(pair.before.holdings, replace(then, paths=now.paths, seed=now.seed))
    parts = split_change(family_of(pair.after.spec), before, Side(pair.after.holdings, now), confidences)
    restated = measure_horizon(pair.before, then, days).var[0] if pair.restated_for else None
    rows = []
    for column, confidence in enumerate(confidences):
        if (days, confidence) not in pair.stored_before.var:
            continue
        var_before, error_before = pair.stored_before.var[days, confidence]
        var_after, error_after = pair.stored_after.var[days, confidence]
        causes = {cause: float(part[column]) for cause, part in parts.items()}
        causes["restatement"] = 0.0 if restated is None else float(restated[column]) - var_before
        change = var_after - var_before
        rows.append(
            {
                **pair.identity,
                "horizon_days": days,
                "confidence": confidence,
                "var_before": var_before,
                "var_after": var_after,
                "change": change,
                "change_se": float(np.hypot(error_before, error_after)),
                **causes,
                "monte_carlo": change - sum(causes.values()),
                "restated_for": pair.restated_for,
            }
        )
    return rows


def split_change(
    family: type[FittedModel], before: Side, after: Side, confidences: Sequence[float]
) -> dict[str, Vector]:
    """Return each cause's part of the later VaR less the earlier, as (confidences,) fractions of value.

    A risk factor that only one day has is not modelled on the other. The positions that depend on it are
    taken to be sold first or bought last, and all their effect counts as the cause `positions`. The other
    causes are measured on the rest.
    """
    kept = set(before.monte_carlo.factors) & set(after.monte_carlo.factors)
    parts = np.zeros((len(CAUSES), len(confidences)))
    before = replace(before, monte_carlo=before.monte_carlo.paired_with(after.monte_carlo))
    if kept:
        parts = shapley_values(family.var_of_mixtures([before, after], kept, confidences))
    parts[0] += _var_of_the_rest(after, kept, confidences) - _var_of_the_rest(before, kept, confidences)
    return dict(zip(CAUSES, parts, strict=True))


def var_on_shared_paths(
    holdings: Sequence[Holdings], monte_carlo: MonteCarlo, horizon: int, confidences: Sequence[float]
) -> Matrix:
    """Return the smoothed VaR of several holdings on the same paths, as (holdings, confidences)."""
    moves = monte_carlo.moves(horizon).as_changes()
    return smoothed_var(revalue_together(holdings, moves), confidences, not monte_carlo.is_exact(horizon))


def shapley_values(corners: Matrix) -> Matrix:
    """Return each cause's Shapley value for each figure, as (causes, figures).

    `corners` has the figures for every combination of causes, as (2, ..., 2, figures). Index 1 on a cause's
    axis means that it has changed.
    """
    causes = corners.ndim - 1
    others_changed = np.indices((2,) * (causes - 1)).sum(axis=0).ravel()
    share = np.array([1 / (causes * comb(causes - 1, count)) for count in others_changed])
    return np.array([share @ np.diff(corners, axis=axis).reshape(len(share), -1) for axis in range(causes)])


def _var_of_the_rest(side: Side, kept: set[RiskFactor], confidences: Sequence[float]) -> Vector:
    """Return the whole portfolio's VaR less that of its positions in the `kept` risk factors."""
    if len(kept) == len(side.monte_carlo.factors):
        return np.zeros(len(confidences))
    both = [side.holdings, side.holdings.restricted_to(kept)]
    whole, part = var_on_shared_paths(both, side.monte_carlo, side.monte_carlo.horizons[0], confidences)
    return whole - part
