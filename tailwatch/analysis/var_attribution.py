"""Why a portfolio's VaR changed between two stored forecasts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.analysis.causes import Side, split_change
from tailwatch.forecast.coverage import covered_sample
from tailwatch.forecast.fitting import FitCache, FittedModel
from tailwatch.forecast.monte_carlo import MonteCarlo
from tailwatch.forecast.pipeline import measure_horizon
from tailwatch.forecast.plan import Detail, Plan, plan_holdings
from tailwatch.forecast.recipe import Recipe
from tailwatch.market.market import Market
from tailwatch.portfolio.stored import StoredHoldings

# Shared random numbers let a difference do with fewer paths than a level needs.
MOVES_PER_SIMULATION = 10_000_000
FEWEST_PATHS = 10_000
FEWEST_TAIL_PATHS = 100


@dataclass(frozen=True, eq=False)
class StoredForecast:
    fingerprint: str
    settings_hash: str
    holdings: StoredHoldings
    var: Mapping[tuple[int, float], tuple[float, float]]  # by horizon and confidence: VaR and its error
    method: str = ""


@dataclass(frozen=True, eq=False)
class Pair:
    """Two stored forecasts of one portfolio and model, and plans for both under the present settings."""

    before: Plan
    after: Plan
    stored_before: StoredForecast
    stored_after: StoredForecast

    @property
    def identity(self) -> dict[str, Any]:
        """The columns that tie a row to these two forecasts."""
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
        """Those at which both days have a VaR of the same confidence."""
        return sorted({days for days, _ in self.stored_before.var.keys() & self.stored_after.var.keys()})

    @property
    def restated_for(self) -> str | None:
        """Why the earlier forecast would come out differently today, if it would."""
        then, now = self.stored_before, self.stored_after
        if then.method != now.method:
            return "method"
        if then.fingerprint == self.before.fingerprint:
            return None
        same = (then.settings_hash, then.holdings.currency) == (now.settings_hash, now.holdings.currency)
        return "prices" if same else "settings"


def replan(
    portfolio: str, stored: StoredHoldings, market: Market, recipe: Recipe, settings_hash: str
) -> Plan:
    """A stored day's positions under these settings and prices."""
    holdings, history = stored.marked(market)
    return plan_holdings(
        portfolio, holdings, covered_sample(holdings, history, recipe), settings_hash, Detail.FIGURES
    )


def on_a_budget(fitted: FittedModel, horizons: Sequence[int], moves: int) -> MonteCarlo:
    """With as many of the paths as fit into about `moves` simulated daily moves."""
    simulation = fitted.sample.recipe.simulation
    affordable = moves // (max(len(fitted.sample.windows), 1) * horizons[-1])
    needed = max(FEWEST_PATHS, round(FEWEST_TAIL_PATHS / (1 - simulation.confidence[-1])))
    return replace(MonteCarlo.of(fitted, horizons), paths=min(simulation.paths, max(affordable, needed)))


def explain_change(pair: Pair, horizons: Sequence[int], fits: FitCache) -> pd.DataFrame:
    """Rows of `var_changes`. A horizon's figures do not depend on which others are asked for."""
    return pd.DataFrame([row for days in horizons for row in _explain(pair, days, fits)])


def _explain(pair: Pair, days: int, fits: FitCache) -> list[dict[str, Any]]:
    confidences = pair.after.recipe.simulation.confidence
    # A day that stayed with the former default method is restated under the other day's.
    then = MonteCarlo.of(fits.fit(replace(pair.before.sample, recipe=pair.after.recipe)), [days])
    now = on_a_budget(fits.fit(pair.after.sample), [days], MOVES_PER_SIMULATION)
    before = Side(pair.before.holdings, replace(then, paths=now.paths, seed=now.seed))
    parts = split_change(before, Side(pair.after.holdings, now), confidences)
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
