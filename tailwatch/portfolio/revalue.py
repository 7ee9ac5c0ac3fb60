"""Profit and loss of holdings under any moves of their risk factors: simulated, past or shocked.

What each position gains from a small move of each of its risk factors, by repricing it.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import FactorMoves, ObservationDates, Scenarios
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.position import Position
from tailwatch.risk.arrays import Integers, Vector
from tailwatch.risk.simulation.kernels import Array, add_weighted_positions

_VALUES_AT_ONCE = 500_000  # positions are taken a few at a time, to bound memory


@dataclass(frozen=True, eq=False)
class PnL:
    """Value in each scenario, plus cash received, less today's value. It is worked out as it is read."""

    holdings: Holdings
    moves: FactorMoves
    # By position, as far as memory allows: the worst scenarios are read again to split VaR and ES.
    repriced: dict[int, Array] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.moves)

    @property
    def weights(self) -> Vector:
        return self.holdings.weights

    def returns(self, precision: DTypeLike = np.float64) -> Array:
        """Of the whole, over the portfolio's value: (scenarios,)."""
        total = np.zeros(len(self), precision)
        for _ in self.by_position(total):
            pass
        return total

    def by_position(self, total: Array) -> Iterator[Array]:
        """Each position's over its absolute size, a few rows at a time. `total` gathers `returns`."""
        count = max(_VALUES_AT_ONCE // len(self), 1)
        for first in range(0, len(self.weights), count):
            rows = self.unit_returns(range(len(self.weights))[first : first + count])
            weights = self.weights[first : first + count]
            if self.moves.simulated:
                add_weighted_positions(rows, weights.astype(total.dtype), total)
            else:
                total += (weights[:, None] * rows).sum(axis=0)
                rows[weights < 0] *= -1
            yield rows

    def in_scenarios(self, scenarios: Integers) -> "PnL":
        known = {index: row[scenarios] for index, row in self.repriced.items()}
        return PnL(self.holdings, self.moves.in_scenarios(scenarios), known)

    def unit_returns(self, wanted: range) -> Array:
        """Over their sizes, (those positions, scenarios), as if none were short."""
        positions = self.holdings.positions[wanted.start : wanted.stop]
        rows = _spot_returns([p.factors if p.instrument.is_spot else () for p in positions], self.moves)
        for row, index, position in zip(rows, wanted, positions, strict=True):
            if index in self.repriced:
                row[:] = self.repriced[index]
            elif not position.instrument.is_spot:
                self._reprice(index, row)
                if (len(self.repriced) + 1) * len(row) <= _VALUES_AT_ONCE:
                    self.repriced[index] = row.copy()
        return rows

    def _reprice(self, index: int, row: Array) -> None:
        held, position = self.holdings, self.holdings.positions[index]
        for columns, scenarios in self.by_date:
            worth = position.instrument.value(scenarios) + position.instrument.cash_paid(scenarios)
            if position.fx or position.scale != 1:
                worth = worth * position.exchange_rate(scenarios)
            worth -= held.prices[index]
            worth /= held.sizes[index]
            row[columns] = worth

    @cached_property
    def by_date(self) -> list[tuple[slice | Integers, Scenarios]]:
        """An instrument ages to one date at a time. All positions share these, and so their curves."""
        moves, today = self.moves, self.holdings.today
        wanted = observation_dates(self.holdings, int(np.max(moves.days)))
        passed = moves.on_the_way(wanted) if wanted and moves.on_the_way else {}
        if isinstance(moves.days, int):
            return [(slice(None), replace(today, moves=moves, passed=passed))]
        groups: list[tuple[slice | Integers, Scenarios]] = []
        for days in np.unique(moves.days).tolist():
            columns = np.flatnonzero(moves.days == days)
            earlier = {day: then.in_scenarios(columns) for day, then in passed.items() if day < days}
            groups.append(
                (
                    columns,
                    replace(today, moves=replace(moves.in_scenarios(columns), days=days), passed=earlier),
                )
            )
        return groups


def observation_dates(holdings: Holdings, days: int) -> ObservationDates:
    """What its instruments look at before that many calendar days have passed."""
    as_of, wanted = holdings.today.as_of, defaultdict[int, set[RiskFactor]](set)
    for position in holdings.positions:
        for day in position.instrument.fixing_dates(as_of):
            if 0 < (day - as_of).days < days:
                wanted[(day - as_of).days].update(position.factors)
    return dict(wanted)


def revalue(holdings: Holdings, moves: FactorMoves) -> PnL:
    return PnL(holdings, moves)


def revalue_together(variants: Sequence[Holdings], moves: FactorMoves) -> Array:
    """`returns` of several holdings, (variants, scenarios). Spot holdings take one matrix product."""
    spots = sorted({p.factors for held in variants for p in held.positions if p.instrument.is_spot})
    columns = {factors: column for column, factors in enumerate(spots)}
    returns = _spot_returns(spots, moves)
    weights, repriced = (
        np.zeros((len(variants), len(spots))),
        np.zeros((len(variants), len(moves)), returns.dtype),
    )
    for row, held in enumerate(variants):
        pnl = revalue(held, moves)
        for index, (position, weight) in enumerate(zip(held.positions, held.weights, strict=True)):
            if position.instrument.is_spot:
                weights[row, columns[position.factors]] += weight
            else:
                repriced[row] += weight * pnl.unit_returns(range(index, index + 1))[0]
    return weights.astype(returns.dtype) @ returns + repriced


def _spot_returns(products: Sequence[tuple[RiskFactor, ...]], moves: FactorMoves) -> Array:
    """The simple return of each product of levels, (products, scenarios)."""
    if all(len(factors) == 1 for factors in products):
        return moves.changes([factors[0] for factors in products])
    returns = np.zeros((len(products), len(moves)), moves.changes([]).dtype)
    for row, factors in zip(returns, products, strict=True):
        for change in moves.changes(factors):
            row += change + row * change
    return returns


BASIS_POINT, POINT = 1e-4, 0.01
# Relative steps. Gamma's spans several cells of the grid on which early exercise is valued.
_DELTA_STEP, _GAMMA_STEP = 1e-4, 5e-3
# Of a position's size: less is rounding.
_NIL = 1e-11


class Sensitivity(NamedTuple):
    asset: str
    risk_factor: str
    measure: str
    amount: float


def sensitivities_of(holdings: Holdings) -> Iterator[Sensitivity]:
    """In money. A portfolio of weights with no value is worth 1.

    delta: the gain for a rise of 1%, times 100, so a stock's is its value. gamma: the change in that for a
    rise of 1%, at today's price. vega: the gain for one point more of volatility. dv01 and cs01: for a
    basis point less of a zero rate or a spread. theta: for one calendar day.
    """
    today = holdings.today
    flat = {factor: level for factor, level in today.levels.items() if factor.is_flat_curve}
    amounts = holdings.weights * (holdings.value or 1.0)
    for position, amount, size in zip(holdings.positions, amounts, holdings.sizes, strict=True):
        if position.instrument.is_spot:
            yield from (Sensitivity(position.name, f.label, "delta", amount) for f in position.factors)
            continue
        levels = {factor: today.levels[factor] for factor in position.factors}
        levels |= {factor: flat[factor] for factor in position.instrument.risk_factors() if factor in flat}
        for label, measure, gain in _of_a_unit(position, Scenarios(today.as_of, levels)):
            if abs(gain) > (1e4 if measure == "gamma" else 1) * _NIL * size:
                yield Sensitivity(position.name, label, measure, amount * gain / size)


def _of_a_unit(position: Position, today: Scenarios) -> Iterator[tuple[str, str, float]]:
    factors = tuple(today.levels)

    def worth(changes: Vector, days: int = 0) -> Vector:
        moved = Scenarios(today.as_of, today.levels, FactorMoves(factors, [changes], days))
        value = position.instrument.value(moved) + position.instrument.cash_paid(moved)
        return np.broadcast_to(value * position.exchange_rate(moved), changes.shape[1])

    steps = [_step(factor, level) for factor, level in today.levels.items()]
    ratio = _GAMMA_STEP / _DELTA_STEP
    wide = [ratio if factor.kind in ("price", "points", "fx") else 0 for factor in factors]
    shifts = np.hstack([np.diag(np.multiply(steps, by)) for by in (1, -1, wide, np.negative(wide))])
    values = worth(np.column_stack([shifts, np.zeros(len(factors))]))
    (up, down, far_up, far_down), now = values[:-1].reshape(4, -1), values[-1]
    for row, factor in enumerate(factors):
        slope = (up[row] - down[row]) / 2
        if wide[row]:
            yield factor.label, "delta", slope / _DELTA_STEP
            yield factor.label, "gamma", (far_up[row] + far_down[row] - 2 * now) / _GAMMA_STEP**2 * POINT
        elif factor.kind == "vol":
            yield factor.label, "vega", slope / (_DELTA_STEP * today.levels[factor]) * POINT
        else:
            yield factor.label, "dv01" if factor.kind == "curve" else "cs01", -slope
    rate = float(np.ravel(position.exchange_rate(today))[0])
    yield from (
        (label, measure, gain * rate) for label, measure, gain in position.instrument.unmodelled(today)
    )
    yield "time", "theta", worth(np.zeros((len(factors), 1)), days=1)[0] - now


def _step(factor: RiskFactor, level: float) -> float:
    if factor.kind == "points":
        return _DELTA_STEP * (abs(level) or 1.0)
    return _DELTA_STEP if factor.in_logs else BASIS_POINT
