"""Prices of calls and puts. Every argument but the terms may be one number, or one for each scenario."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from tailwatch.pricing.curve import filled
from tailwatch.pricing.early_exercise import put_premium
from tailwatch.pricing.kernels import black
from tailwatch.risk.arrays import Vector

# Bachelier's model is Black's in the limit of small moves.
_SMALL_DEVIATION = 1e-3


@dataclass(frozen=True)
class Vanilla:
    """A call (`sign` 1) or a put (-1) on one unit."""

    sign: float
    strike: float
    years: float
    american: bool = False

    def payoff(self, spot: ArrayLike) -> Vector:
        return np.maximum(self.sign * (np.atleast_1d(spot) - self.strike), 0.0)

    def lognormal(self, spot: ArrayLike, volatility: ArrayLike, rate: ArrayLike, income: ArrayLike) -> Vector:
        """Black-Scholes with `income` the dividend yield; Garman-Kohlhagen with it the foreign rate;
        Black-76 with it equal to `rate`. Both are continuously compounded.
        """
        if self.years <= 0:
            return self.payoff(spot)
        count = np.broadcast(spot, volatility, rate, income).size
        deviation = filled(np.multiply(volatility, self.years**0.5), count)
        interest, earned = np.multiply(rate, self.years), np.multiply(income, self.years)
        moneyness = np.log(np.maximum(np.divide(spot, self.strike), 1e-300))
        forward = filled(moneyness + (interest - earned), count)
        price = self.strike * np.exp(-interest) * black(self.sign, forward, deviation)
        if not self.american:
            return price
        if self.sign < 0:
            price += self.strike * put_premium(moneyness, deviation, interest, earned)
        else:  # a call is a put with spot and strike, and the two rates, exchanged
            price += np.asarray(spot) * put_premium(-moneyness, deviation, earned, interest)
        return np.maximum(price, self.payoff(spot))

    def normal(self, future: ArrayLike, volatility: ArrayLike, rate: ArrayLike) -> Vector:
        """Bachelier, on a futures price of either sign. `volatility` is in the price's units."""
        if self.years <= 0:
            return self.payoff(future)
        deviation, interest = np.multiply(volatility, self.years**0.5), np.multiply(rate, self.years)
        z = self.sign * (np.atleast_1d(future) - self.strike) / deviation
        price = deviation * np.exp(-interest) * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))
        if not self.american:
            return price
        small = np.full(len(price), _SMALL_DEVIATION)
        price += deviation / small * put_premium(-z * small, small, interest, interest)
        return np.maximum(price, self.payoff(future))
