"""This module measures active risk, the risk of a portfolio's return less its benchmark's."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from tailwatch.config.settings import Settings
from tailwatch.diagnostics import Diagnostic, as_notes, warning
from tailwatch.errors import InputError
from tailwatch.forecast.comparison_holdings import ComparisonHoldings, SharedScenarios, add_to_scenarios
from tailwatch.forecast.derived_measure import Levels, RowsByTable, SimulatedForecast, by_horizon
from tailwatch.forecast.digests import digest
from tailwatch.forecast.models.base import family_of
from tailwatch.forecast.plan import Plan
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.revalue import PnL, revalue
from tailwatch.portfolio.trades import comparison_portfolio
from tailwatch.risk.arrays import Vector
from tailwatch.risk.simulation.measures import component_var_and_es, measure_standalone

CASH = "(cash)"
_CASH_TOLERANCE = 1e-9
_FIGURES = (
    *("active_var", "active_es", "active_var_se", "tracking_error"),
    *("beta", "benchmark_var", "benchmark_es", "var_ratio"),
)

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class ActiveRisk:
    """ActiveRisk is the derived measure of a portfolio's VaR, ES and tracking error against its benchmark.

    Trouble with the benchmark leaves these figures NULL with a warning, and never stops the forecast.
    """

    table: ClassVar[str] = "active_risk"
    asked_for: ClassVar[bool] = True

    benchmark: str
    levels: Levels
    comparison: ComparisonHoldings | None  # None if the benchmark cannot be used
    diagnostics: tuple[Diagnostic, ...]
    digest: str  # identifies the forecast, and the benchmark's holdings and prices

    @property
    def inputs(self) -> object:
        return self.digest, self.levels

    def rows(self, simulated: SimulatedForecast) -> RowsByTable:
        """Return the active risk, its parts and quantiles, and the benchmark's positions, by table."""
        if self.comparison is None:
            return self._null_rows(self.diagnostics)
        held, tables = self.comparison.holdings, defaultdict[str, list[Row]](list)
        try:
            shared = SharedScenarios(simulated, self.comparison)
            for horizon, confidences in by_horizon(self.levels).items():
                for table, row in self._measure(simulated, shared, horizon, confidences):
                    tables[table].append(row | {"horizon_days": horizon})
        except InputError as error:
            simulated.diagnostics.append(unusable := unusable_benchmark(self.benchmark, error))
            return self._null_rows([unusable])
        tables["benchmark_positions"] = [
            {"asset": position.name, "weight": weight, "terms": position.terms, "currency": held.currency}
            for position, weight in zip(held.positions, held.weights.tolist(), strict=True)
        ]
        return tables

    def _measure(
        self,
        simulated: SimulatedForecast,
        shared: SharedScenarios,
        horizon: int,
        confidences: Sequence[float],
    ) -> Iterator[tuple[str, Row]]:
        """Yield one horizon's rows, each after the name of its table.

        `var_ratio` divides the forecast's published VaR, even if the shared scenarios are other ones.
        """
        assert self.comparison is not None
        own_moves, other_moves = shared.moves(horizon)
        repriced = simulated.repriced[horizon] if shared.keeps_paths else {}
        portfolio = PnL(simulated.holdings, own_moves, repriced)
        benchmark = revalue(self.comparison.holdings, other_moves)
        published, other = simulated.returns(horizon), benchmark.returns()
        own = published if shared.keeps_paths else portfolio.returns()
        active, centred = own - other, other - other.mean()
        beta = (centred * own).sum() / (np.square(centred).sum() or np.nan)
        alone = measure_standalone(np.array([active, other]), confidences)
        var = measure_standalone(np.array([published]), confidences).var[0]
        var_se = alone.var_se[0] * (not simulated.is_exact(horizon))
        var_ratio = var / np.where(alone.var[1] > 0, alone.var[1], np.nan)
        figures = np.broadcast_arrays(  # in the order of _FIGURES
            alone.var[0], alone.es[0], var_se, alone.volatility[0], beta, alone.var[1], alone.es[1], var_ratio
        )
        for confidence, row in zip(confidences, np.transpose(figures).tolist(), strict=True):
            yield self.table, self._row(confidence, row, self.diagnostics)
        quantiles = alone.quantiles[0].astype(np.float32)
        yield "active_distributions", {"quantiles": quantiles, "digest": self.digest}
        for part in _contributions(portfolio, benchmark, active, confidences):
            yield "active_contributions", part

    def _null_rows(self, notes: Sequence[Diagnostic]) -> RowsByTable:
        """Return a row without figures for each horizon and confidence, with `notes` that say why."""
        nothing = [np.nan] * len(_FIGURES)
        return {self.table: [self._row(c, nothing, notes) | {"horizon_days": h} for h, c in self.levels]}

    def _row(self, confidence: float, figures: Sequence[float], notes: Sequence[Diagnostic]) -> Row:
        named = {"confidence": confidence, "benchmark": self.benchmark, "notes": as_notes(notes)}
        return named | dict(zip(_FIGURES, figures, strict=True))


def plan_active_risk(settings: Settings, portfolio: Portfolio, plan: Plan) -> ActiveRisk | None:
    """Return the active risk to measure with a plan, or None if the portfolio has no benchmark."""
    if (name := portfolio.settings.benchmark) is None:
        return None
    other = comparison_portfolio(portfolio, name, "benchmark")
    levels = tuple(settings.levels_of(portfolio.name))
    try:
        comparison = add_to_scenarios(other, plan.holdings, plan.sample)
    except InputError as error:
        return ActiveRisk(name, levels, None, (unusable_benchmark(name, error),), digest(name, str(error)))
    held = comparison.holdings
    identity = digest(
        (plan.fingerprint, name, held.currency),
        [(position.name, position.instrument.terms) for position in held.positions],
        held.weights.tobytes(),
        held.prices.tobytes(),
        [(window.fit_id, window.weekdays) for window in comparison.sample.windows],
    )
    adds_series = comparison.sample is not plan.sample
    remarks = family_of(plan.spec).diagnose_added_series(plan.spec) if adds_series else ()
    return ActiveRisk(name, levels, comparison, (*comparison.diagnostics, *remarks), identity)


def unusable_benchmark(name: str, error: InputError) -> Diagnostic:
    """Return the warning that `error` kept risk from being measured against the benchmark `name`."""
    return warning("unusable_benchmark", f"No risk could be measured against {name}. {error}")


def _contributions(
    portfolio: PnL, benchmark: PnL, active: Vector, confidences: Sequence[float]
) -> Iterator[Row]:
    """Yield each asset's component of active VaR and ES at each confidence, as fractions of value.

    `active` is the portfolio's return less the benchmark's, as (scenarios,). An asset contributes its active
    weight times its return less the benchmark's. So a stock that moves just as the index does adds nothing,
    the index itself has no part, and cash has one.
    """
    assets = sorted({*portfolio.holdings.names, *benchmark.holdings.names})
    rows = {name: row for row, name in enumerate(assets)}
    weights, market_values = np.zeros((2, 2, len(assets)))
    parts = np.zeros((2, len(assets), 2 * len(confidences)))
    for side, pnl in enumerate((portfolio, benchmark)):
        at = [rows[name] for name in pnl.holdings.names]
        weights[side, at], market_values[side, at] = pnl.weights, pnl.holdings.market_values
        parts[side, at] = component_var_and_es(active, pnl, confidences)
    overweight, benchmark_part = market_values[0] - market_values[1], parts[1].sum(axis=0)
    relative = parts[0] - parts[1] - overweight[:, None] * benchmark_part
    if abs(overweight.sum()) > _CASH_TOLERANCE:
        assets, weights = [*assets, CASH], np.column_stack([weights, 1 - market_values.sum(axis=1)])
        relative = np.vstack([relative, overweight.sum() * benchmark_part])
    for asset, (weight, other), figures in zip(assets, weights.T.tolist(), relative.tolist(), strict=True):
        held = {"asset": asset, "weight": weight, "benchmark_weight": other}
        for confidence, var, es in zip(confidences, figures, figures[len(confidences) :], strict=False):
            yield held | {"confidence": confidence, "component_var": var, "component_es": es}
