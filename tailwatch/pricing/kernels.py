"""This module has the compiled pricing loops, in double precision, vectorised over scenarios.

They share one file because numba's cache misses a change in a callee elsewhere. The exponential and the
normal distribution are written out, to within rounding, because calls to libm would not vectorise.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from tailwatch.risk.arrays import Integers, Matrix, Vector

# The grid of early-exercise premiums, in standard deviations of log(spot / strike).
GRID_LOW, GRID_STEP, GRID_POINTS = -10.02, 0.03, 501
TAYLOR_TERMS = 10  # the terms of the series by which payments are discounted in `expanded_sum`
_TIME_STEPS = 1400  # the explicit scheme is stable from 1 / GRID_STEP**2
_BLOCK = 512  # scenarios that stay in the cache over all of a bond's payments
_TAYLOR = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
# Hart's rational function P/Q for the normal tail (Computer Approximations, 1968), highest power first.
_HART_P = (0.0352624965998911, 0.700383064443688, 6.37396220353165, 33.912866078383, 112.079291497871,
           221.213596169931, 220.206867912376)  # fmt: skip
_HART_Q = (0.0883883476483184, 1.75566716318264, 16.064177579207, 86.7807322029461,
           296.564248779674, 637.333633378831, 793.826512519948, 440.413735824752)  # fmt: skip

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_entry = njit(cache=True, nogil=True, **_OPTIONS)
_inner = njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


@_inner
def _polynomial(terms: Any, x: float) -> float:
    total = terms[0]
    for index in range(1, len(terms)):
        total = total * x + terms[index]
    return total


@_inner
def _exp(x: float) -> float:
    x = -700.0 if x < -700.0 else x
    x = 700.0 if x > 700.0 else x
    # Adding 1.5 * 2**52 rounds to a whole number, and leaves that in the lowest bits.
    shifted = np.float64(x * 1.4426950408889634 + 6755399441055744.0)
    power = shifted - 6755399441055744.0
    rest = x - power * 0.6931471803691238 - power * 1.9082149292705877e-10
    return _polynomial(_TAYLOR, rest) * np.int64((shifted.view(np.int64) + 1023) << 52).view(np.float64)


@_inner
def _normal_cdf(x: float) -> float:
    size = 40.0 if abs(x) > 40.0 else abs(x)
    tail = _exp(-0.5 * size * size) * _polynomial(_HART_P, size) / _polynomial(_HART_Q, size)
    return 1.0 - tail if x > 0 else tail


@_entry
def discounted_sum(
    rates: Matrix, spread: Vector, nodes: Integers, weights: Matrix, amounts: Vector
) -> Vector:
    """Return the present value (scenarios,) of `amounts` on `rates` (nodes, scenarios) plus a `spread`.

    Payment k is discounted by exp(-x), where x is its three `weights[k]` times the rates at its two
    `nodes[k]` and the spread.
    """
    total = np.zeros(len(spread))
    for start in range(0, len(total), _BLOCK):
        block, extra = total[start : start + _BLOCK], spread[start:]
        for k in range(len(amounts)):
            before, after = rates[nodes[k, 0], start:], rates[nodes[k, 1], start:]
            amount, on_before, on_after, on_spread = amounts[k], weights[k, 0], weights[k, 1], weights[k, 2]
            for p in range(len(block)):
                block[p] += amount * _exp(-on_before * before[p] - on_after * after[p] - on_spread * extra[p])
    return total


@_entry
def expanded_sum(changes: Matrix, slopes: Matrix, pieces: Integers, moments: Matrix) -> Vector:
    """Return the present value (scenarios,) of payments from their moments on each piece of a curve.

    It is the sum over `pieces` of the change times a polynomial in the slope. `changes` and `slopes` are (all
    pieces, scenarios), and `moments` (pieces, TAYLOR_TERMS) has the polynomials' coefficients.
    """
    total = np.zeros(changes.shape[1])
    for start in range(0, len(total), _BLOCK):
        block = total[start : start + _BLOCK]
        for k in range(len(pieces)):
            change, slope, m = changes[pieces[k], start:], slopes[pieces[k], start:], moments[k]
            terms = (m[9], m[8], m[7], m[6], m[5], m[4], m[3], m[2], m[1], m[0])
            for p in range(len(block)):
                block[p] += change[p] * _polynomial(terms, slope[p])
    return total


@_entry
def black(sign: float, log_moneyness: Vector, deviation: Vector) -> Vector:
    """Return Black's undiscounted price (scenarios,) of a call (`sign` 1) or a put (-1) with a strike of 1.

    `log_moneyness` is ln(forward / strike), and `deviation` is the volatility times the root of the years.
    """
    price = np.empty(len(deviation))
    for p in range(len(price)):
        upper = log_moneyness[p] / deviation[p] + 0.5 * deviation[p]
        asset = _exp(log_moneyness[p]) * _normal_cdf(sign * upper)
        value = sign * (asset - _normal_cdf(sign * (upper - deviation[p])))
        price[p] = 0.0 if value < 0 else value
    return price


@_entry
def exercise_premiums(deviation: float, interest: float, income: float) -> Vector:
    """Return an American put's price less the European's at each point of the grid, as (GRID_POINTS,).

    The strike and the time to expiry are 1, so `deviation`, `interest` and `income` are totals to expiry.
    Both puts take the same steps of explicit finite differences, so most of the error cancels.
    """
    step, dt = deviation * GRID_STEP, 1 / _TIME_STEPS
    spot = np.exp(deviation * GRID_LOW + step * np.arange(GRID_POINTS))
    moving = dt / GRID_STEP**2
    # The chances of a step up and down make the forward exact.
    up = (math.expm1((interest - income) * dt) - moving * math.expm1(-step)) / (2 * math.sinh(step))
    discount = math.exp(-interest * dt)
    up, stay, down = discount * up, discount * (1 - moving), discount * (moving - up)
    payoff = np.maximum(1 - spot, 0.0)
    american, european, next_american, next_european = payoff.copy(), payoff.copy(), 0 * spot, 0 * spot
    for done in range(1, _TIME_STEPS + 1):
        for i in range(GRID_POINTS - 2):
            held = down * american[i] + stay * american[i + 1] + up * american[i + 2]
            next_american[i + 1] = held if held > payoff[i + 1] else payoff[i + 1]
        for i in range(GRID_POINTS - 2):
            next_european[i + 1] = down * european[i] + stay * european[i + 1] + up * european[i + 2]
        next_european[0] = math.exp(-interest * dt * done) - spot[0] * math.exp(-income * dt * done)
        next_american[0] = max(next_european[0], american[0])
        american, next_american, european, next_european = next_american, american, next_european, european
    return american - european


@_entry
def interpolate_premiums(
    rows: Matrix, corners: Integers, cells: Integers, shares: Matrix, z: Vector
) -> Vector:
    """Return each scenario's early-exercise premium, interpolated linearly among premiums already solved.

    `rows` (lattice nodes, GRID_POINTS) has those, and `z` is each scenario's log moneyness in standard
    deviations. A scenario lies in one of the `cells` of a lattice in three more variables: `corners` (cells,
    8) names the rows around it, and `shares` (3, scenarios) says how far across the cell it lies.
    """
    premium = np.empty(len(z))
    for p in range(len(z)):
        place = min(max((z[p] - GRID_LOW) / GRID_STEP, 0.0), GRID_POINTS - 1.000001) if z[p] == z[p] else 0.0
        point, total = int(place), 0.0
        for corner in range(8):
            weight = shares[0, p] if corner & 4 else 1 - shares[0, p]
            weight *= shares[1, p] if corner & 2 else 1 - shares[1, p]
            weight *= shares[2, p] if corner & 1 else 1 - shares[2, p]
            row = corners[cells[p], corner]
            total += weight * (rows[row, point] + (place - point) * (rows[row, point + 1] - rows[row, point]))
        premium[p] = total
    return premium
