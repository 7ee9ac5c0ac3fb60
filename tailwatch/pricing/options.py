"""This module prices European and American calls and puts in many scenarios at once."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from tailwatch.pricing.curve import broadcast_contiguous
from tailwatch.pricing.kernels import black, exercise_premiums, interpolate_premiums
from tailwatch.risk.arrays import Integers, Vector

# Bachelier's model is Black's in the limit of small moves.
_SMALL_DEVIATION = 1e-3


@dataclass(frozen=True)
class VanillaOption:
    """This class is a call (`sign` 1) or a put (-1) on one unit of an underlying, `years` from expiry.

    Each argument of its methods is one number or one for each scenario, and each result is (scenarios,).
    """

    sign: float
    strike: float
    years: float
    american: bool = False

    def payoff(self, spot: ArrayLike) -> Vector:
        return np.maximum(self.sign * (np.atleast_1d(spot) - self.strike), 0.0)

    def black_scholes_price(
        self, spot: ArrayLike, volatility: ArrayLike, rate: ArrayLike, income: ArrayLike
    ) -> Vector:
        """Return the option's price under Black-Scholes, with `income` the dividend yield.

        With `income` the foreign rate it is Garman-Kohlhagen, and with `income` equal to `rate` it is
        Black-76. Both rates are continuously compounded, and they and the volatility are decimals a year.
        """
        if self.years <= 0:
            return self.payoff(spot)
        count = np.broadcast(spot, volatility, rate, income).size
        deviation = broadcast_contiguous(np.multiply(volatility, self.years**0.5), count)
        interest, earned = np.multiply(rate, self.years), np.multiply(income, self.years)
        moneyness = np.log(np.maximum(np.divide(spot, self.strike), 1e-300))
        forward = broadcast_contiguous(moneyness + (interest - earned), count)
        price = self.strike * np.exp(-interest) * black(self.sign, forward, deviation)
        if not self.american:
            return price
        if self.sign < 0:
            price += self.strike * early_exercise_premium(moneyness, deviation, interest, earned)
        else:  # a call is a put with spot and strike, and the two rates, exchanged
            price += np.asarray(spot) * early_exercise_premium(-moneyness, deviation, earned, interest)
        return np.maximum(price, self.payoff(spot))

    def bachelier_price(self, future: ArrayLike, volatility: ArrayLike, rate: ArrayLike) -> Vector:
        """Return the option's price under Bachelier's model, on a futures price of either sign.

        `volatility` is a year's standard deviation in the price's own units.
        """
        if self.years <= 0:
            return self.payoff(future)
        deviation, interest = np.multiply(volatility, self.years**0.5), np.multiply(rate, self.years)
        z = self.sign * (np.atleast_1d(future) - self.strike) / deviation
        price = deviation * np.exp(-interest) * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))
        if not self.american:
            return price
        small = np.full(len(price), _SMALL_DEVIATION)
        price += deviation / small * early_exercise_premium(-z * small, small, interest, interest)
        return np.maximum(price, self.payoff(future))


class _LatticeAxis:
    """A _LatticeAxis has nodes at scale * sinh(step * k), for k from `first` to `last`.

    They are evenly spaced about zero, where early exercise starts to pay, and geometric further out.
    """

    def __init__(self, scale: float, step: float, first: int, last: int) -> None:
        self.scale, self.step, self.first = scale, step, first
        self.nodes = scale * np.sinh(step * np.arange(first, last + 1))

    def locate(self, values: ArrayLike) -> tuple[Integers, Vector]:
        """Return the index of the node below each value, and the share of the way to the next node."""
        inside = np.fmin(np.fmax(values, self.nodes[0]), self.nodes[-1])
        place = np.arcsinh(inside / self.scale) / self.step - self.first
        node = np.minimum(place.astype(np.int64), len(self.nodes) - 2)
        return node, (inside - self.nodes[node]) / np.diff(self.nodes)[node]


_AXES = (
    _LatticeAxis(0.02, 0.1, 0, 70),  # deviation: up to 11
    _LatticeAxis(0.005, 0.1, -88, 88),  # carry over the deviation: up to 16 either way
    _LatticeAxis(0.004, 0.125, -56, 56),  # income to expiry: up to 2.2 either way
)
_SHAPE = tuple(len(axis.nodes) for axis in _AXES)
_CORNERS = np.ravel_multi_index(tuple(np.transpose(list(product((0, 1), repeat=3)))), _SHAPE)
_MIN_DEVIATION = 1e-5


def early_exercise_premium(
    log_moneyness: ArrayLike, deviation: Vector, interest: ArrayLike, income: ArrayLike
) -> Vector:
    """Return an American put's price less the European's, as (scenarios,), for a strike of 1.

    `log_moneyness` is ln(spot / strike), `deviation` is the volatility times the root of the years to expiry,
    and `interest` and `income` are the two rates times those years.

    In units of the deviation, the premium depends on four numbers: moneyness, the deviation itself, carry and
    income. One run of finite differences gives it for every moneyness. Such runs are made as they are needed
    at the nodes of a fixed lattice in the other three, shared by all options, and interpolated. So a
    scenario's price never depends on which others are priced with it.
    """
    count, carry = len(deviation), np.subtract(interest, income)
    can_pay = (np.asarray(interest) > 0) | (carry > 0)
    if not can_pay.any():
        return np.zeros(count)
    cell, shares = np.zeros(count, np.int64), np.empty((3, count))
    for axis, values, share in zip(_AXES, (deviation, carry / deviation, income), shares, strict=True):
        node, share[:] = axis.locate(values)
        cell = cell * len(axis.nodes) + node
    cell -= (lowest := cell.min())
    rank = np.bincount(cell)  # quicker than sorting the scenarios
    used = np.flatnonzero(rank)
    rank[used] = np.arange(len(used))
    nodes, corners = np.unique(lowest + used[:, None] + _CORNERS, return_inverse=True)
    rows = np.array([_premiums_at(node) for node in nodes.tolist()])
    z = broadcast_contiguous(np.divide(log_moneyness, deviation), count)
    premium = interpolate_premiums(rows, corners.reshape(-1, 8), rank[cell], shares, z)
    return premium * deviation * can_pay


@lru_cache(maxsize=50_000)  # 100 MB at most
def _premiums_at(node: int) -> NDArray[np.float32]:
    """Return a put's early-exercise premiums over its deviation, at every moneyness, for one lattice node."""
    deviation, carry, income = (
        axis.nodes[i] for axis, i in zip(_AXES, np.unravel_index(node, _SHAPE), strict=True)
    )
    deviation = max(deviation, _MIN_DEVIATION)
    return (exercise_premiums(deviation, income + carry * deviation, income) / deviation).astype(np.float32)
