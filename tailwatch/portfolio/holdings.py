"""One day's positions, marked to that day's market."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np

from tailwatch.diagnostics import Diagnostic, warning
from tailwatch.errors import InputError
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import FactorMoves, Scenarios
from tailwatch.instruments.marking import LastMove
from tailwatch.market.quality.finding import Finding
from tailwatch.portfolio.position import Position
from tailwatch.risk.arrays import Flags, Vector

SMALL_NET_SHARE = 0.25
_SET_A_BASE = "In the portfolio's settings, set `nav` or `value`."


@dataclass(frozen=True, eq=False)
class Holdings:
    """Arrays follow `positions`. Money is in the portfolio's currency."""

    today: Scenarios
    positions: Sequence[Position]
    prices: Vector  # the value of a unit
    sizes: Vector  # of a unit: its value, or its notional
    weights: Vector  # signed sizes, as fractions of `value`
    value: float | None
    currency: str | None
    diagnostics: tuple[Diagnostic, ...] = ()
    base: str | None = None  # what `value` is; see `wording.BASES`
    findings: tuple[Finding, ...] = ()  # on its instruments' terms and own prices
    own_prices: Mapping[str, LastMove] = field(default_factory=dict)
    exchange_rates: Mapping[str, float] = field(default_factory=dict)  # the prices of foreign currencies
    nav_date: date | None = None  # on which `value` was struck, if that is a net asset value
    expired: Mapping[str, float] = field(
        default_factory=dict
    )  # the weights of what has ended and is left out

    @property
    def names(self) -> list[str]:
        return [position.name for position in self.positions]

    @property
    def is_linear(self) -> bool:
        return all(position.instrument.is_spot for position in self.positions)

    def weights_on(self, factors: Sequence[RiskFactor]) -> Vector:
        """The sum of the weights of the positions that depend on each."""
        weights = dict.fromkeys(factors, 0.0)
        for position, weight in zip(self.positions, self.weights, strict=True):
            for factor in position.factors:
                weights[factor] += weight
        return np.array(list(weights.values()))

    @cached_property
    def exposures(self) -> Vector:
        """As fractions of `value`: each position as a holding of its underlying, an option by its delta.

        A contract that buys the portfolio's own currency is short of the other one.
        """
        today = self.today
        shares = [
            1.0 if p.instrument.is_spot else p.instrument.exposure(today) / p.instrument.size(today)
            for p in self.positions
        ]
        sides = [
            -1 if p.instrument.foreign and p.instrument.foreign == self.currency else 1
            for p in self.positions
        ]
        return self.weights * shares * sides

    @property
    def currency_exposures(self) -> Vector:
        """A contract on anything but a currency is exposed to its own by no more than its value."""
        on_currency = [bool(position.instrument.foreign) for position in self.positions]
        return np.where(on_currency, self.exposures, self.market_values)

    @property
    def market_values(self) -> Vector:
        """As fractions of `value`. A contract that costs nothing has a weight, but none of this."""
        return self.weights * (self.prices / self.sizes)

    def share_of(self, factors: Collection[RiskFactor]) -> float:
        """Of the positions that depend on any of them."""
        wanted = set(factors)
        return self.share([not wanted.isdisjoint(p.factors) for p in self.positions]) if wanted else 0.0

    def share(self, chosen: Sequence[bool] | Flags) -> float:
        """Of those positions: in the value, or in the gross market value if that is more.

        An option counts by its delta, and a large notional makes no other position look small.
        """
        own = self.only(np.flatnonzero(chosen).tolist())
        size = np.maximum(np.abs(own.weights), np.abs(own.exposures)).sum()
        return min(float(size / max(np.abs(self.market_values).sum(), 1)), 1.0)

    def within(self, factors: set[RiskFactor]) -> "Holdings":
        """The positions that depend on no other risk factor, at the same weights."""
        kept = [
            index for index, position in enumerate(self.positions) if factors.issuperset(position.factors)
        ]
        return self.only(kept)

    def only(self, kept: list[int]) -> "Holdings":
        arrays = {name: getattr(self, name)[kept] for name in ("prices", "sizes", "weights")}
        return replace(self, positions=[self.positions[index] for index in kept], **arrays)

    def after(self, move: FactorMoves) -> "Holdings":
        """The same units and `value`, once that one scenario has come about with no time passing."""
        moved = replace(self.today, moves=move)
        today = replace(
            self.today,
            levels={**self.today.levels} | {factor: float(moved.level(factor)[0]) for factor in move.factors},
        )
        prices, sizes = _prices_and_sizes(self.positions, today)
        return replace(
            self, today=today, prices=prices, sizes=sizes, weights=self.weights * sizes / self.sizes
        )


def factors_of(positions: Sequence[Position]) -> set[RiskFactor]:
    return {factor for position in positions for factor in position.factors}


def mark_to_market(
    positions: Sequence[Position],
    as_of: date,
    levels: Mapping[RiskFactor, float],
    value: float | None = None,
    currency: str | None = None,
    diagnostics: tuple[Diagnostic, ...] = (),
) -> Holdings:
    """Weights are never rescaled. Quantities are fractions of `value`, or else of what they are worth."""
    today = Scenarios(as_of, levels)
    prices, sizes = _prices_and_sizes(positions, today)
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
        message = "The net value is not positive, so fractions are of the gross value."
        diagnostics += (warning("gross_base", message, _SET_A_BASE),)
    elif value is None and net < SMALL_NET_SHARE * gross:
        message = (
            f"Fractions are of the net value, which is only {net / gross:.2%} of the gross, so they are "
            "large and unsteady."
        )
        diagnostics += (warning("small_base", message, _SET_A_BASE),)
    value = value or net
    return Holdings(
        today, positions, prices, sizes, amounts * sizes / value, value, currency, diagnostics, base
    )


def unit_values(positions: Sequence[Position], today: Scenarios) -> Vector:
    return _prices_and_sizes(positions, today)[0]


def _prices_and_sizes(positions: Sequence[Position], today: Scenarios) -> tuple[Vector, Vector]:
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
