"""This module revalues holdings under moves of their risk factors, whether simulated, past or shocked.

It also gives each position's sensitivities, by bumping one risk factor at a time and repricing.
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
BASIS_POINT, POINT = 1e-4, 0.01
# These bumps are relative. Gamma's spans several cells of the grid on which early exercise is valued.
_DELTA_STEP, _GAMMA_STEP = 1e-4, 5e-3
_ROUNDING = 1e-11  # a sensitivity below this share of a position's size is left out


@dataclass(frozen=True, eq=False)
class PnL:
    """A PnL is the profit and loss of holdings in each scenario of `moves`, computed as it is read.

    A position's P&L is its value in the scenario, plus the cash that it has paid, less its value today.
    """

    holdings: Holdings
    moves: FactorMoves
    # Unit returns are cached by position while memory allows, since component VaR and ES read the tail again.
    repriced: dict[int, Array] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.moves)

    @property
    def weights(self) -> Vector:
        return self.holdings.weights

    def returns(self, precision: DTypeLike = np.float64) -> Array:
        """Return the whole portfolio's P&L as a fraction of its value, as (scenarios,)."""
        total = np.zeros(len(self), precision)
        for _ in self.by_position(total):
            pass
        return total

    def by_position(self, total: Array) -> Iterator[Array]:
        """Yield each position's P&L per unit of absolute size, in blocks of (some positions, scenarios).

        The portfolio's return is added into `total`, (scenarios,), as the blocks are yielded.
        """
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
        """Return the P&L in only the scenarios at these indices, which must be in rising order."""
        known = {index: row[scenarios] for index, row in self.repriced.items()}
        return PnL(self.holdings, self.moves.in_scenarios(scenarios), known)

    def unit_returns(self, wanted: range) -> Array:
        """Return the P&L per unit of size of the positions in `wanted`, as (those positions, scenarios).

        The sign is that of a long position.
        """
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
        """Fill `row`, (scenarios,), with the P&L per unit of size of position `index`, by its pricer."""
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
        """The scenarios grouped by the date that they end on, each group with its columns in `moves`.

        An instrument is priced for one date at a time. All positions share these groups, and so their curves.
        """
        moves, today = self.moves, self.holdings.today
        wanted = observation_dates(self.holdings, int(np.max(moves.days)))
        passed = moves.intermediate(wanted) if wanted and moves.intermediate else {}
        if isinstance(moves.days, int):
            return [(slice(None), replace(today, moves=moves, earlier_moves=passed))]
        groups: list[tuple[slice | Integers, Scenarios]] = []
        for days in np.unique(moves.days).tolist():
            columns = np.flatnonzero(moves.days == days)
            earlier = {day: then.in_scenarios(columns) for day, then in passed.items() if day < days}
            on_date = replace(moves.in_scenarios(columns), days=days)
            groups.append((columns, replace(today, moves=on_date, earlier_moves=earlier)))
        return groups


def observation_dates(holdings: Holdings, days: int) -> ObservationDates:
    """Return the risk factors that instruments fix on before a horizon of `days` calendar days.

    The result is keyed by the calendar days from today to the fixing.
    """
    as_of, wanted = holdings.today.as_of, defaultdict[int, set[RiskFactor]](set)
    for position in holdings.positions:
        for day in position.instrument.fixing_dates(as_of):
            if 0 < (day - as_of).days < days:
                wanted[(day - as_of).days].update(position.factors)
    return dict(wanted)


def revalue(holdings: Holdings, moves: FactorMoves) -> PnL:
    """Return the P&L of the holdings in each scenario of `moves`. Nothing is priced until it is read."""
    return PnL(holdings, moves)


def revalue_together(variants: Sequence[Holdings], moves: FactorMoves) -> Array:
    """Return the P&L of several holdings as fractions of their values, as (variants, scenarios).

    The spot positions of all the variants are revalued by one matrix product.
    """
    spots = sorted({p.factors for held in variants for p in held.positions if p.instrument.is_spot})
    columns = {factors: column for column, factors in enumerate(spots)}
    returns = _spot_returns(spots, moves)
    weights = np.zeros((len(variants), len(spots)))
    repriced = np.zeros((len(variants), len(moves)), returns.dtype)
    for row, held in enumerate(variants):
        pnl = revalue(held, moves)
        for index, (position, weight) in enumerate(zip(held.positions, held.weights, strict=True)):
            if position.instrument.is_spot:
                weights[row, columns[position.factors]] += weight
            else:
                repriced[row] += weight * pnl.unit_returns(range(index, index + 1))[0]
    return weights.astype(returns.dtype) @ returns + repriced


def _spot_returns(products: Sequence[tuple[RiskFactor, ...]], moves: FactorMoves) -> Array:
    """Return the simple return of each product of risk factors, as (products, scenarios).

    A foreign stock's product, for example, is its price times its exchange rate.
    """
    if all(len(factors) == 1 for factors in products):
        return moves.changes([factors[0] for factors in products])
    returns = np.zeros((len(products), len(moves)), moves.changes([]).dtype)
    for row, factors in zip(returns, products, strict=True):
        for change in moves.changes(factors):
            row += change + row * change
    return returns


class Sensitivity(NamedTuple):
    """A Sensitivity is one position's delta, gamma, vega, dv01, cs01 or theta to a risk factor, in money."""

    asset: str
    risk_factor: str
    measure: str
    amount: float


def sensitivities_of(holdings: Holdings) -> Iterator[Sensitivity]:
    """Yield each position's sensitivities in money. A portfolio of weights with no value is worth 1.

    Delta is the gain for a rise of 1%, times 100, so a stock's is its value. Gamma is the change in delta for
    a rise of 1%, at today's price. Vega is the gain for one point more of volatility. DV01 and CS01 are the
    gains for a fall of one basis point in a zero rate and in a spread. Theta is the gain over one calendar
    day.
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
        for label, measure, gain in _unit_sensitivities(position, Scenarios(today.as_of, levels)):
            if abs(gain) > (1e4 if measure == "gamma" else 1) * _ROUNDING * size:
                yield Sensitivity(position.name, label, measure, amount * gain / size)


def effective_duration(position: Position, today: Scenarios) -> float:
    """Return the share of its size that a position loses per unit of a parallel rise in rates, in years."""
    curves = {factor.name for factor in position.instrument.risk_factors() if factor.kind == "curve"}
    factors = tuple(today.levels)
    shift = BASIS_POINT * np.array([f.kind == "curve" and f.name in curves for f in factors])
    moved = replace(today, moves=FactorMoves(factors, [np.column_stack([-shift, shift])]))
    down, up = np.broadcast_to(position.instrument.value(moved) + position.instrument.cash_paid(moved), 2)
    return float(down - up) / (2 * BASIS_POINT * position.instrument.size(today))


def _unit_sensitivities(position: Position, today: Scenarios) -> Iterator[tuple[str, str, float]]:
    """Yield the risk factor's label, the measure and the amount of each sensitivity of one unit.

    Amounts are in the portfolio's currency. Those to risk factors come from central differences.
    """
    factors = tuple(today.levels)

    def worth(changes: Vector, days: int = 0) -> Vector:
        moved = Scenarios(today.as_of, today.levels, FactorMoves(factors, [changes], days))
        value = position.instrument.value(moved) + position.instrument.cash_paid(moved)
        return np.broadcast_to(value * position.exchange_rate(moved), changes.shape[1])

    steps = [_bump(factor, level) for factor, level in today.levels.items()]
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
        (label, measure, gain * rate)
        for label, measure, gain in position.instrument.unmodelled_sensitivities(today)
    )
    yield "time", "theta", worth(np.zeros((len(factors), 1)), days=1)[0] - now


def _bump(factor: RiskFactor, level: float) -> float:
    """Return the bump for a risk factor: a simple return if it moves in logs, and else a difference."""
    if factor.kind == "points":
        return _DELTA_STEP * (abs(level) or 1.0)
    return _DELTA_STEP if factor.in_logs else BASIS_POINT
