"""A day's portfolio and the names that it might trade, all on one set of scenarios."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.config.portfolio import MAX_GROSS_WEIGHT
from tailwatch.diagnostics import Diagnostic, warning
from tailwatch.errors import InputError
from tailwatch.forecast.beside import add_to_scenarios, joint_model
from tailwatch.forecast.models.base import FitCache, FittedModel, family_of
from tailwatch.forecast.plan import Detail, plan_forecast
from tailwatch.forecast.recipe import ModelSpec
from tailwatch.forecast.supplement import Simulated
from tailwatch.market.currency_codes import major_unit
from tailwatch.portfolio.counterparts import counterpart, holding
from tailwatch.portfolio.holdings import Holdings, factors_of
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.trades import Trade
from tailwatch.risk.arrays import Vector


class Trial:
    """`holdings` are the portfolio's and then the new names, each with a weight of 0."""

    def __init__(
        self,
        portfolio: Portfolio,
        recipe: ModelSpec,
        day: date,
        names: Collection[str],
        horizons: Sequence[int],
        against: str | None = None,
    ) -> None:
        """`against` names a benchmark to put on the same scenarios."""
        family_of(recipe).check_other_holdings(recipe, on_trial=True)
        self.portfolio, self.plan = portfolio, plan_forecast(portfolio, recipe, day, Detail.FIGURES)
        held, sample = self.plan.holdings, self.plan.sample
        self.holdings, self.diagnostics = held, list[Diagnostic]()  # on what the trial adds to the day
        if new := sorted(set(names) - set(held.names)):
            beside = add_to_scenarios(
                holding(portfolio, dict.fromkeys(new, 1.0)), held, sample, on_trial=True
            )
            if ended := sorted(set(new) - set(beside.holdings.names)):
                raise InputError(f"{ended[0]} has matured or expired by {day}. Leave it out, or use --as-of.")
            self.holdings, sample = _joined(held, beside.holdings), beside.sample
            on_terms = (finding.diagnostic(day) for finding in beside.holdings.findings)
            doubts = (one for one in (*on_terms, *beside.holdings.diagnostics) if one.subject)
            self.diagnostics += [
                *beside.diagnostics,
                *doubts,
                *_on_conversion(portfolio, held, beside.holdings),
            ]
        trades_add_series = sample is not self.plan.sample
        self.benchmark: Holdings | None = None
        # If the benchmark cannot be used, the day's result says why.
        with suppress(InputError):
            if against:
                beside = add_to_scenarios(counterpart(portfolio, against, "benchmark"), held, sample)
                self.benchmark, sample = beside.holdings, beside.sample
        own = FitCache().fit(self.plan.sample)
        self.simulated = self._simulate(joint_model(sample, own), horizons)
        self._own = None if own.keeps_paths or sample is own.sample else self._simulate(own, horizons)
        if self._own:
            self.diagnostics += family_of(recipe).diagnose_added_series(recipe)
        # The day is evaluated on these. They are its forecast's own, unless new names have changed the paths.
        self.before = self._own or replace(self.simulated, fitted=own)
        self.after = self.simulated if trades_add_series else self.before
        if self._own and trades_add_series:
            self.before = self.simulated
        self._rows = {name: row for row, name in enumerate(self.holdings.names)}

    def _simulate(self, fitted: FittedModel, horizons: Sequence[int]) -> Simulated:
        monte_carlo = fitted.monte_carlo(horizons)
        return Simulated(self.plan.holdings, fitted, monte_carlo, [monte_carlo.simulate()])

    @property
    def unit(self) -> str:
        return self.portfolio.statement_on(self.plan.key.as_of).unit

    def published(self, horizon: int) -> Vector | None:
        """The portfolio's returns in its forecast's scenarios, where those of `simulated` are other ones."""
        return None if self._own is None else self._own.returns(horizon)

    def frame(self, rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
        return pd.DataFrame([vars(self.plan.key) | row for row in rows]).astype({"as_of": "datetime64[s]"})

    def row_of(self, name: str) -> int:
        return self._rows[name]

    def note_old_closes(self, names: Collection[str]) -> None:
        """The model expects a late price to catch up, which is no gain that a trade could have."""
        sample = self.simulated.fitted.sample
        old = {w.factor for w in sample.windows if w.factor.sets_calendar and w.dates[-1] < sample.as_of}
        message = "The trade is at an earlier day's close, so it may count a move that has already happened."
        late = [p.name for p in self.holdings.positions if p.name in names and old & set(p.factors)]
        self.diagnostics += [warning("trade_at_old_close", message, subject=name) for name in late]

    def weight_of_one(self, row: int, unit: str) -> float:
        """The weight that one unit of a position, or of money, comes to."""
        held = self.holdings
        if unit in ("weight", "position"):
            return 1.0 if unit == "weight" else float(held.weights[row])
        if held.value is None:
            raise InputError(
                f"Portfolio {self.portfolio.name} has no value, so a trade in {held.positions[row].name} "
                "must be a weight. Give one, or set `value`."
            )
        return float(held.sizes[row] if unit == "quantity" else 1.0) / held.value

    def weights_of(self, trades: Sequence[Trade]) -> Vector:
        """What the trades add to each weight. They are paid from cash, so the value stays the same."""
        changes = np.zeros(len(self._rows))
        for asset, amount, unit in trades:
            row = self.row_of(asset)
            if unit == "position" and not self.holdings.weights[row]:
                raise InputError(f"{asset} is not held in {self.portfolio.name}, so it cannot be closed.")
            changes[row] += amount * self.weight_of_one(row, self.unit if unit == "own" else unit)
            if unit == "own" and self.unit == "weight" and abs(amount) > MAX_GROSS_WEIGHT:
                raise InputError(
                    f"Portfolio {self.portfolio.name} is stated in weights, so {asset}={amount:g} would "
                    f"trade {abs(amount):g} times its value. Write 2% of it as {asset}=0.02 or {asset}=2%."
                )
        return changes


def _on_conversion(portfolio: Portfolio, held: Holdings, new: Holdings) -> list[Diagnostic]:
    converted = (f.name for f in factors_of(held.positions) if f.kind == "price" and f.currency)
    currencies = {major_unit(portfolio.market.listing(name).currency or "")[0] for name in converted}
    return [
        warning(
            "conversion_changes",
            f"Prices in {factor.name} are now modelled after conversion. Once this is held, they and the "
            "rate are modelled apart, so a run's VaR can differ markedly from this one.",
        )
        for factor in sorted(factors_of(new.positions))
        if factor.kind == "fx" and factor.name in currencies
    ]


def _joined(held: Holdings, new: Holdings) -> Holdings:
    return replace(
        held,
        today=replace(held.today, levels={**new.today.levels, **held.today.levels}),
        positions=[*held.positions, *new.positions],
        prices=np.append(held.prices, new.prices),
        sizes=np.append(held.sizes, new.sizes),
        weights=np.append(held.weights, new.weights),
    )
