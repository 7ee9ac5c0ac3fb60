"""Why a portfolio's VaR changed between two stored forecasts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.forecast.fit_cache import FitCache, make_forecast
from tailwatch.forecast.pipeline import horizon_steps, path_model
from tailwatch.forecast.plan import Detail, Plan, plan_forecast
from tailwatch.forecast.recipe import Recipe
from tailwatch.market.market import Market
from tailwatch.portfolio.portfolio import Holdings, Portfolio, Statement
from tailwatch.risk.arrays import Vector
from tailwatch.risk.attribution import Side, split_change
from tailwatch.risk.scenarios import Sampling
from tailwatch.risk.simulation.paths import Seed

# Shared random numbers let a difference do with fewer paths than a level needs.
MOVES_PER_SIMULATION = 10_000_000
FEWEST_PATHS = 10_000
FEWEST_TAIL_PATHS = 100


@dataclass(frozen=True, eq=False)
class Stored:
    """A forecast as the warehouse has it."""

    as_of: date
    fingerprint: str
    settings_hash: str
    positions: Holdings
    var: Mapping[tuple[int, float], tuple[float, float]]  # by horizon and confidence: VaR and its error


@dataclass(frozen=True, eq=False)
class Pair:
    """Two stored forecasts of one portfolio and model, and plans for both under the present settings."""

    before: Plan
    after: Plan
    stored_before: Stored
    stored_after: Stored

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
        if then.fingerprint == self.before.fingerprint:
            return None
        same = (then.settings_hash, then.positions.currency) == (now.settings_hash, now.positions.currency)
        return "prices" if same else "settings"


class _StoredPortfolio(Portfolio):
    """Holds what was stored, whatever the settings now say of that day."""

    def __init__(self, portfolio: Portfolio, market: Market, held: Holdings) -> None:
        super().__init__(portfolio.name, portfolio.settings, market)
        self._held = held

    def statement_on(self, day: date) -> Statement:
        return Statement(day, self._held.assets, self._held.weights, in_units=False)

    def positions(self, statement: Statement, prices: Vector, day: date) -> Holdings:
        return replace(self._held, prices=prices, currency=self.settings.currency)


def replan(portfolio: Portfolio, market: Market, recipe: Recipe, stored: Stored) -> Plan:
    """The stored day's positions under the present settings and prices."""
    return plan_forecast(
        _StoredPortfolio(portfolio, market, stored.positions), recipe, stored.as_of, Detail.FIGURES
    )


def at_horizons(plan: Plan, horizons: Sequence[int]) -> Plan:
    """The same model and paths, taken to other horizons."""
    simulation = plan.recipe.simulation.model_copy(update={"horizons": tuple(horizons)})
    return replace(plan, recipe=replace(plan.recipe, simulation=simulation))


def sampling_for(plan: Plan, moves: int = MOVES_PER_SIMULATION) -> Sampling:
    """As many of the plan's paths as fit into about `moves` simulated daily returns."""
    simulation = plan.recipe.simulation
    affordable = moves // (len(plan.windows) * simulation.horizons[-1])
    needed = max(FEWEST_PATHS, round(FEWEST_TAIL_PATHS / (1 - simulation.confidence[-1])))
    seed = Seed(simulation.seed, plan.key.as_of.toordinal())
    return Sampling(min(simulation.paths, max(affordable, needed)), seed, simulation.confidence)


def explain_change(pair: Pair, horizons: Sequence[int], fits: FitCache) -> pd.DataFrame:
    """Rows of `var_changes`. A horizon's figures do not depend on which others are asked for."""
    return pd.DataFrame([row for days in horizons for row in _explain(pair, days, fits)])


def _explain(pair: Pair, days: int, fits: FitCache) -> list[dict[str, Any]]:
    before, after = at_horizons(pair.before, [days]), at_horizons(pair.after, [days])
    sampling = sampling_for(after)
    parts = split_change(_side(before, fits), _side(after, fits), sampling)
    restated = make_forecast(before, fits).measures[0].var[0] if pair.restated_for else None
    rows = []
    for column, confidence in enumerate(sampling.confidences):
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


def _side(plan: Plan, fits: FitCache) -> Side:
    held = plan.positions
    return Side(held.assets, held.weights, path_model(plan, *fits.of(plan)), horizon_steps(plan)[0])
