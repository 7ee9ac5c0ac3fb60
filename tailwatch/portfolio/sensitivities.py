"""What each position gains from a small move of each of its risk factors, by repricing it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import FactorMoves, Scenarios
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.position import Position
from tailwatch.risk.arrays import Vector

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
