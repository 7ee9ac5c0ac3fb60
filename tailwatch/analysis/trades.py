"""This module measures what trades would do to a portfolio's risk, and finds the best hedge in each name."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.config.limits import ACTIVE_MEASURES
from tailwatch.config.portfolio import MAX_GROSS_WEIGHT
from tailwatch.diagnostics import Diagnostic, note, warning
from tailwatch.errors import InputError
from tailwatch.forecast.comparison_holdings import add_to_scenarios, joint_model
from tailwatch.forecast.derived_measure import Levels, SimulatedForecast, by_horizon
from tailwatch.forecast.diagnosis import diagnose_fit, diagnose_inputs, with_shares
from tailwatch.forecast.model_spec import ModelSpec
from tailwatch.forecast.models.base import FitCache, FittedModel, family_of
from tailwatch.forecast.plan import Detail, plan_forecast
from tailwatch.market.currency_codes import major_unit
from tailwatch.portfolio.holdings import Holdings, factors_of
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.revalue import revalue
from tailwatch.portfolio.trades import Trade, comparison_portfolio, portfolio_with_weights, resolve_trade_name
from tailwatch.risk.arrays import Vector
from tailwatch.risk.simulation.trades import PreTradeRisk, min_es_hedge

MAX_HEDGE = 10.0  # the largest hedge that is tried, in multiples of the portfolio's value


class Trial:
    """A Trial puts a day's portfolio, and the names that it might trade, on one set of scenarios.

    `holdings` are the portfolio's positions and then the new names, each at a weight of 0. `row_of` gives a
    name's index in them. `simulated` has the scenarios of all these, and of the benchmark if there is one.
    """

    def __init__(
        self,
        portfolio: Portfolio,
        spec: ModelSpec,
        day: date,
        names: Collection[str],
        horizons: Sequence[int],
        against: str | None = None,
    ) -> None:
        """Fit and simulate to `horizons` in trading days. `against` names a benchmark to simulate too."""
        family_of(spec).check_other_holdings(spec, on_trial=True)
        self.portfolio, self.plan = portfolio, plan_forecast(portfolio, spec, day, Detail.FIGURES)
        held, sample = self.plan.holdings, self.plan.sample
        self.holdings, self.diagnostics = held, list[Diagnostic]()  # on what the trial adds to the day
        if new := sorted(set(names) - set(held.names)):
            candidates = portfolio_with_weights(portfolio, dict.fromkeys(new, 1.0))
            added = add_to_scenarios(candidates, held, sample, on_trial=True)
            if ended := sorted(set(new) - set(added.holdings.names)):
                raise InputError(f"{ended[0]} has matured or expired by {day}. Leave it out, or use --as-of.")
            self.holdings, sample = _joined(held, added.holdings), added.sample
            findings = (finding.diagnostic(day) for finding in added.holdings.findings)
            doubts = (one for one in (*findings, *added.holdings.diagnostics) if one.subject)
            self.diagnostics += [*added.diagnostics, *doubts]
            self.diagnostics += _conversion_warnings(portfolio, held, added.holdings)
        trades_add_series = sample is not self.plan.sample
        own_fit, simulated = FitCache().fit(self.plan.sample), None
        self.benchmark: Holdings | None = None
        # If the benchmark cannot be used, the day's result says why.
        with suppress(InputError):
            if against:
                added = add_to_scenarios(comparison_portfolio(portfolio, against, "benchmark"), held, sample)
                simulated = self._simulate(joint_model(added.sample, own_fit), horizons)
                self.benchmark, sample = added.holdings, added.sample
        self.simulated = simulated or self._simulate(joint_model(sample, own_fit), horizons)
        same_paths = own_fit.keeps_paths or sample is own_fit.sample
        self._forecast = None if same_paths else self._simulate(own_fit, horizons)
        if self._forecast:
            self.diagnostics += family_of(spec).diagnose_added_series(spec)
        # Limits are evaluated on these scenarios. They are the forecast's, unless new names change the paths.
        self.before = self._forecast or replace(self.simulated, fitted=own_fit)
        self.after = self.simulated if trades_add_series else self.before
        if self._forecast and trades_add_series:
            self.before = self.simulated
        self.row_of = {name: row for row, name in enumerate(self.holdings.names)}

    def _simulate(self, fitted: FittedModel, horizons: Sequence[int]) -> SimulatedForecast:
        monte_carlo = fitted.monte_carlo(horizons)
        return SimulatedForecast(self.plan.holdings, fitted, monte_carlo, [monte_carlo.simulate()])

    @property
    def unit(self) -> str:
        """Return the unit in which the portfolio's holdings are stated: "weight" or "quantity"."""
        return self.portfolio.statement_on(self.plan.key.as_of).unit

    def published(self, horizon: int) -> Vector | None:
        """Return the portfolio's returns (scenarios,) in its forecast, or None if `simulated` has them."""
        return None if self._forecast is None else self._forecast.returns(horizon)

    def frame(self, rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
        """Return the rows as a DataFrame that starts with the trial's day, portfolio and model."""
        return pd.DataFrame([vars(self.plan.key) | row for row in rows]).astype({"as_of": "datetime64[s]"})

    def warn_of_old_closes(self, names: Collection[str]) -> None:
        """Add a warning on each of `names` that would be traded at a close from before the day.

        The model expects a late price to catch up, which is no gain that a trade could really have.
        """
        sample = self.simulated.fitted.sample
        old = {w.factor for w in sample.windows if w.factor.sets_calendar and w.dates[-1] < sample.as_of}
        message = "The trade is at an earlier day's close, so it may count a move that has already happened."
        late = [p.name for p in self.holdings.positions if p.name in names and old & set(p.factors)]
        self.diagnostics += [warning("trade_at_old_close", message, subject=name) for name in late]

    def weight_per_unit(self, row: int, unit: str) -> float:
        """Return the weight that a trade of 1 adds to the position at index `row`.

        The trade's `unit` is a weight, the whole position, a quantity, or else an amount of money.
        """
        held = self.holdings
        if unit in ("weight", "position"):
            return 1.0 if unit == "weight" else float(held.weights[row])
        if held.value is None:
            raise InputError(
                f"Portfolio {self.portfolio.name} has no value, so a trade in {held.positions[row].name} "
                "must be a weight. Give one, or set `value`."
            )
        return float(held.sizes[row] if unit == "quantity" else 1.0) / held.value

    def weight_changes(self, trades: Sequence[Trade]) -> Vector:
        """Return what the trades add to each weight, as (positions,). Cash pays, so the value stays."""
        changes = np.zeros(len(self.row_of))
        for asset, amount, unit in trades:
            row = self.row_of[asset]
            if unit == "position" and not self.holdings.weights[row]:
                raise InputError(f"{asset} is not held in {self.portfolio.name}, so it cannot be closed.")
            changes[row] += amount * self.weight_per_unit(row, self.unit if unit == "own" else unit)
            if unit == "own" and self.unit == "weight" and abs(amount) > MAX_GROSS_WEIGHT:
                raise InputError(
                    f"Portfolio {self.portfolio.name} is stated in weights, so {asset}={amount:g} would "
                    f"trade {abs(amount):g} times its value. Write 2% of it as {asset}=0.02 or {asset}=2%."
                )
        return changes


def _conversion_warnings(portfolio: Portfolio, held: Holdings, new: Holdings) -> list[Diagnostic]:
    """Return a warning on each currency whose rate `new` needs, while `held` has it within its prices."""
    converted = (f.name for f in factors_of(held.positions) if f.kind == "price" and f.currency)
    currencies = {major_unit(portfolio.market.listing(name).currency or "")[0] for name in converted}
    return [
        warning(
            "conversion_changes",
            f"Prices in {factor.name} are now modelled after conversion to the portfolio's currency. After "
            "the trade, prices and exchange rate are modelled apart, so a run's VaR can differ markedly.",
        )
        for factor in sorted(factors_of(new.positions))
        if factor.kind == "fx" and factor.name in currencies
    ]


def _joined(held: Holdings, new: Holdings) -> Holdings:
    """Return the `held` holdings with the `new` positions appended."""
    return replace(
        held,
        today=replace(held.today, levels={**new.today.levels, **held.today.levels}),
        positions=[*held.positions, *new.positions],
        prices=np.append(held.prices, new.prices),
        sizes=np.append(held.sizes, new.sizes),
        weights=np.append(held.weights, new.weights),
    )


def paired_risk(trial: Trial, changes: Vector, levels: Levels) -> pd.DataFrame:
    """Return a row for each level, with VaR, ES and active risk before and after a trade.

    The trade adds `changes` (positions,) to the trial's weights. Both sides use the same scenarios.
    """
    held, rows = trial.holdings, []
    change = replace(held, weights=changes).select(np.flatnonzero(changes).tolist())
    for horizon, confidences in by_horizon(levels).items():
        moves, drawn = trial.simulated.moves(horizon), not trial.simulated.is_exact(horizon)
        before = trial.simulated.returns(horizon)
        after, published = before + revalue(change, moves).returns(), trial.published(horizon)
        other = None if trial.benchmark is None else revalue(trial.benchmark, moves).returns()
        for confidence in confidences:
            row = PreTradeRisk(before, confidence, drawn, published).change_to(after)._asdict()
            for name in ("var_before", "var_after", "var_change"):
                row[name.replace("var", "var_amount")] = row[name] * (held.value or np.nan)
            row |= _active_figures(before, after, other, confidence, drawn)
            rows.append({"horizon_days": horizon, "confidence": confidence} | row)
    return trial.frame(rows)


def listed_trades(trial: Trial, names: Collection[str], changes: Vector) -> pd.DataFrame:
    """Return a row for each traded name, with what is held and traded, in units and as weights."""
    held, listed = trial.holdings, []
    for row in sorted(trial.row_of[name] for name in names):
        weight, change, one = held.weights[row], changes[row], trial.weight_per_unit(row, trial.unit)
        listed.append(
            {"asset": held.positions[row].name, "unit": trial.unit}
            | {"held": weight / one, "trade": change / one}
            | {"weight_before": weight, "weight_after": weight + change}
            | {"trade_amount": change * (held.value or np.nan)}
        )
    return trial.frame(listed)


def _active_figures(
    before: Vector, after: Vector, benchmark: Vector | None, confidence: float, drawn: bool
) -> dict[str, Any]:
    """Return active VaR, active ES and tracking error before and after a trade; NaN with no benchmark.

    The three arrays are returns, as (scenarios,). `drawn` is false if the scenarios were enumerated.
    """
    figures = [np.nan] * 6
    if benchmark is not None:
        before, after = before - benchmark, after - benchmark
        change = PreTradeRisk(before, confidence, drawn).change_to(after)
        figures = [change.var_before, change.var_after, change.es_before, change.es_after]
        figures += [before.std(ddof=1), after.std(ddof=1)]
    columns = (f"{name}_{when}" for name in ACTIVE_MEASURES for when in ("before", "after"))
    return dict(zip(columns, figures, strict=True))


def find_hedges(
    portfolio: Portfolio, spec: ModelSpec, day: date, names: Sequence[str], horizon: int, confidence: float
) -> tuple[pd.DataFrame, list[Diagnostic]]:
    """Return the trade in each name, taken alone, that lowers the portfolio's ES most; and the diagnostics.

    There is a row for each of `names`, or else for each position, with the largest reduction first. `horizon`
    is in trading days.
    """
    names = [resolve_trade_name(portfolio, name, day) for name in names]
    trial = Trial(portfolio, spec, day, names, [horizon])
    held, simulated, rows = trial.holdings, trial.simulated, []
    before, pnl = simulated.returns(horizon), revalue(held, simulated.moves(horizon))
    baseline = PreTradeRisk(before, confidence, not simulated.is_exact(horizon), trial.published(horizon))
    for row in sorted({trial.row_of[name] for name in names or held.names}):
        candidate = pnl.unit_returns(range(row, row + 1))[0].astype(np.float64)
        weight = min_es_hedge(before, candidate, confidence, MAX_HEDGE)
        one = trial.weight_per_unit(row, trial.unit)
        rows.append(
            {"asset": held.positions[row].name, "horizon_days": horizon, "confidence": confidence}
            | {"unit": trial.unit, "held": held.weights[row] / one, "trade": weight / one}
            | {"trade_weight": weight, "trade_amount": weight * (held.value or np.nan)}
            | baseline.change_to(before + weight * candidate)._asdict()
        )
    trial.warn_of_old_closes(set(names or held.names))
    found = trial.frame(rows).sort_values(["es_change", "asset"], ignore_index=True)
    message = f"The trade stops at {MAX_HEDGE:g} times the portfolio's value."
    capped = [
        note("hedge_capped", message, subject=name)
        for name in found["asset"][found["trade_weight"].abs() == MAX_HEDGE]
    ]
    plan = trial.plan
    on_the_day = [*portfolio.settings_diagnostics, *diagnose_inputs(plan), *diagnose_fit(trial.before.fitted)]
    return found, [*with_shares(on_the_day, portfolio.name, plan.holdings), *trial.diagnostics, *capped]
