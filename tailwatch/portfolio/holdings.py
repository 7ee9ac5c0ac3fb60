"""This module defines Holdings: one day's positions, with their prices and weights in that day's market."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailwatch.diagnostics import Diagnostic, warning
from tailwatch.errors import InputError
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import FactorMoves, Scenarios
from tailwatch.instruments.marking import LastMove
from tailwatch.market.quality.finding import Finding
from tailwatch.portfolio.position import Position, StatedHoldings
from tailwatch.risk.arrays import Flags, Vector

SMALL_NET_SHARE = 0.25  # a net value below this share of the gross value draws a warning
_SET_A_BASE = "In the portfolio's settings, set `nav` or `value`."


class Reconciled(NamedTuple):
    """A Reconciled is a position's value in the holdings file and ours, on the statement's date.

    Both are in the portfolio's currency, with accrued interest. An `asset` of None is the whole portfolio.
    """

    asset: str | None
    stated_value: float  # NaN if the file gives none
    value: float


@dataclass(frozen=True, eq=False)
class Holdings:
    """Holdings are a portfolio's positions on one day, marked to market.

    The arrays are (positions,), in the order of `positions`. Money is in the portfolio's currency.
    """

    today: Scenarios
    positions: Sequence[Position]
    prices: Vector  # the value of one unit
    sizes: Vector  # the size of one unit: its notional if it is a derivative, and else its value
    weights: Vector  # signed sizes, as fractions of `value`
    value: float | None  # the money that weights are fractions of; None for weights with no stated value
    currency: str | None
    diagnostics: tuple[Diagnostic, ...] = ()
    base: str | None = None  # what `value` is; see `wording.BASES`
    findings: tuple[Finding, ...] = ()  # on its instruments' terms and own prices
    own_prices: Mapping[str, LastMove] = field(default_factory=dict)  # the quotes that marked instruments
    exchange_rates: Mapping[str, float] = field(default_factory=dict)  # the prices of foreign currencies
    nav_date: date | None = None  # the day on which `value` was struck, if that is a net asset value
    expired: Mapping[str, float] = field(default_factory=dict)  # the weights of expired positions left out
    statement: StatedHoldings | None = None  # what the holdings file says, if there is one
    reconciliation: tuple[Reconciled, ...] = ()

    @property
    def names(self) -> list[str]:
        return [position.name for position in self.positions]

    @property
    def is_linear(self) -> bool:
        """Tell whether every position is a spot holding, so that none needs a pricer."""
        return all(position.instrument.is_spot for position in self.positions)

    def weights_on(self, factors: Sequence[RiskFactor]) -> Vector:
        """Return the total weight of the positions that depend on each risk factor, as (factors,)."""
        weights = dict.fromkeys(factors, 0.0)
        for position, weight in zip(self.positions, self.weights, strict=True):
            for factor in position.factors:
                weights[factor] += weight
        return np.array(list(weights.values()))

    @cached_property
    def exposures(self) -> Vector:
        """Each position's equivalent holding of its underlying, as a fraction of `value`, (positions,).

        An option counts by its delta. A contract that buys the portfolio's own currency is short of the other
        one.
        """
        today = self.today
        deltas = [
            1.0 if p.instrument.is_spot else p.instrument.exposure(today) / p.instrument.size(today)
            for p in self.positions
        ]
        sides = [
            -1 if p.instrument.foreign and p.instrument.foreign == self.currency else 1
            for p in self.positions
        ]
        return self.weights * deltas * sides

    @property
    def currency_exposures(self) -> Vector:
        """Each position's exposure to its currency, as a fraction of `value`, (positions,).

        A contract on a currency counts by its exposure, and any other position by its market value.
        """
        on_currency = [bool(position.instrument.foreign) for position in self.positions]
        return np.where(on_currency, self.exposures, self.market_values)

    @property
    def market_values(self) -> Vector:
        """Each position's market value, as a fraction of `value`, (positions,).

        A contract that costs nothing, such as a future, has a weight but no market value.
        """
        return self.weights * (self.prices / self.sizes)

    def share_exposed_to(self, factors: Collection[RiskFactor]) -> float:
        """Return the share of the portfolio, from 0 to 1, in positions that depend on any of `factors`."""
        wanted = set(factors)
        return self.share([not wanted.isdisjoint(p.factors) for p in self.positions]) if wanted else 0.0

    def share(self, chosen: Sequence[bool] | Flags) -> float:
        """Return the share of the portfolio, from 0 to 1, in the positions that `chosen` flags.

        Each counts by its absolute weight or exposure, whichever is larger. The sum is divided by `value`, or
        by the gross market value if that is more, so a large notional makes no other position look small.
        """
        part = self.select(np.flatnonzero(chosen).tolist())
        size = np.maximum(np.abs(part.weights), np.abs(part.exposures)).sum()
        return min(float(size / max(np.abs(self.market_values).sum(), 1)), 1.0)

    def restricted_to(self, factors: set[RiskFactor]) -> "Holdings":
        """Return the holdings of the positions that depend only on `factors`, at the same weights."""
        return self.select([index for index, p in enumerate(self.positions) if factors.issuperset(p.factors)])

    def select(self, kept: list[int]) -> "Holdings":
        """Return the holdings of the positions at the indices `kept`, at the same weights."""
        arrays = {name: getattr(self, name)[kept] for name in ("prices", "sizes", "weights")}
        return replace(self, positions=[self.positions[index] for index in kept], **arrays)

    def after_move(self, move: FactorMoves) -> "Holdings":
        """Return the holdings repriced after the one scenario in `move`, with no time passing.

        The quantities and `value` stay as they are, so the weights change.
        """
        moved = replace(self.today, moves=move)
        today = replace(
            self.today,
            levels={**self.today.levels} | {factor: float(moved.level(factor)[0]) for factor in move.factors},
        )
        prices, sizes = prices_and_sizes(self.positions, today)
        return replace(
            self, today=today, prices=prices, sizes=sizes, weights=self.weights * sizes / self.sizes
        )


def factors_of(positions: Sequence[Position]) -> set[RiskFactor]:
    """Return every risk factor that any of the positions depends on."""
    return {factor for position in positions for factor in position.factors}


def mark_to_market(
    positions: Sequence[Position],
    as_of: date,
    levels: Mapping[RiskFactor, float],
    value: float | None = None,
    currency: str | None = None,
    diagnostics: tuple[Diagnostic, ...] = (),
) -> Holdings:
    """Price the positions at the risk factors' `levels`, and return them as Holdings with their weights.

    Stated weights are never rescaled. Quantities become fractions of `value`. Without one, they become
    fractions of their net value, or of their gross value if the net is not positive.
    """
    today = Scenarios(as_of, levels)
    prices, sizes = prices_and_sizes(positions, today)
    amounts = np.array([position.amount for position in positions], dtype=float)
    if all(position.unit == "weight" for position in positions):
        if abs((total := amounts @ (prices / sizes)) - 1) > 1e-3:
            message = f"The weights add up to {total:.4g}; the rest is taken to be cash."
            diagnostics += (Diagnostic("implied_cash", "note", message, share=abs(float(total) - 1)),)
        return Holdings(
            today, positions, prices, sizes, amounts, value, currency, diagnostics, "value" if value else None
        )
    net, gross = float((amounts * prices).sum()), float(np.abs(amounts * sizes).sum())
    base = "value" if value else "net"
    if value is None and net <= 1e-9 * gross:
        value, base = gross, "gross"
        message = "The net value is not positive, so weights and risk are fractions of the gross value."
        diagnostics += (warning("gross_base", message, _SET_A_BASE),)
    elif value is None and net < SMALL_NET_SHARE * gross:
        message = (
            f"Weights and risk are fractions of the net value, which is only {net / gross:.2%} of the gross, "
            "so they are large and unsteady."
        )
        diagnostics += (warning("small_base", message, _SET_A_BASE),)
    value = value or net
    return Holdings(
        today, positions, prices, sizes, amounts * sizes / value, value, currency, diagnostics, base
    )


def prices_and_sizes(positions: Sequence[Position], today: Scenarios) -> tuple[Vector, Vector]:
    """Return the value and the size of one unit of each position, in the portfolio's currency.

    Both are (positions,). A derivative's size is its notional, and any other's is its value.
    """
    prices, sizes = np.array([_price_and_size(position, today) for position in positions]).reshape(-1, 2).T
    return prices, sizes


def _price_and_size(position: Position, today: Scenarios) -> tuple[float, float]:
    if position.instrument.is_spot:
        price = math.prod(
            map(today.levels.__getitem__, position.factors),
            start=position.scale * position.instrument.multiple,
        )
        return price, price
    rate = np.ravel(position.exchange_rate(today))[0]
    price, size = position.instrument.value(today)[0] * rate, position.instrument.size(today) * rate
    if not (math.isfinite(price) and 0 < size < math.inf):
        raise InputError(
            f"{position.name} has a value of {price:g} and a size of {size:g} on {today.as_of}, so its risk "
            "cannot be stated. Check its terms, or take it out of the portfolio."
        )
    return price, size
