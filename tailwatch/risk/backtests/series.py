"""This module defines a series of forecasts with their outcomes, and the result of a test on it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Flags, Integers, Matrix, Vector

Dates = NDArray[np.datetime64]
_DATES = ("as_of", "target_date")
_PER_ROW = (*_DATES, "realized", "var", "es", "pit", "volatility", "quantiles")

# A provider's re-adjusted history moves every return by rounding errors up to about this size.
RETURN_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class ForecastSeries:
    """A ForecastSeries holds VaR and ES forecasts with their outcomes, as arrays (rows,) by rising `as_of`.

    A forecast covers the close of `as_of` to the close of `target_date`. `realized` is that period's return,
    `var` and `es` are losses in the same units, and a breach is `-realized > var`. NaN means unknown.
    Anything that NumPy can convert will do for an array.
    """

    as_of: Dates
    target_date: Dates  # may be NaT where `realized` is NaN
    realized: Vector
    var: Vector
    es: Vector
    confidence: float
    pit: Vector | None = None  # forecast probability of a return at or below the realized one
    volatility: Vector | None = None
    quantiles: Matrix | None = None  # (rows, levels) quantiles of the forecast return
    quantile_levels: Vector | None = None  # (levels,)

    def __post_init__(self) -> None:
        for name in (*_PER_ROW, "quantile_levels"):
            if (values := getattr(self, name)) is not None:
                dtype = "datetime64[D]" if name in _DATES else "float64"
                object.__setattr__(self, name, np.asarray(values, dtype=dtype))
        self._check_shapes()
        self._check_values()

    def __len__(self) -> int:
        return len(self.as_of)

    @property
    def tail_probability(self) -> float:
        """Return 1 - confidence, the chance of a breach if the forecasts are right."""
        return round(1.0 - self.confidence, 12)

    @property
    def has_outcome(self) -> Flags:
        """Return which rows have both a VaR and an outcome."""
        return ~(np.isnan(self.realized) | np.isnan(self.var))

    @property
    def breaches(self) -> Flags:
        return -self.realized > self.var

    @property
    def follows(self) -> Flags:
        """Return which rows start on the day that the row before ends."""
        flags = np.zeros(len(self), dtype=np.bool_)
        flags[1:] = self.as_of[1:] == self.target_date[:-1]
        return flags

    def take(self, rows: Flags | Integers) -> Self:
        present = {name: getattr(self, name) for name in _PER_ROW if getattr(self, name) is not None}
        return replace(self, **{name: values[rows] for name, values in present.items()})

    def non_overlapping(self) -> Self:
        """Return the first row with an outcome, and each next one that starts once the last has ended.

        The choice looks at dates only, so it cannot favour a result.
        """
        known = self if self.has_outcome.all() else self.take(self.has_outcome)
        if (known.as_of[1:] >= known.target_date[:-1]).all():
            return known
        successor = np.searchsorted(known.as_of, known.target_date)
        rows = [0]
        while successor[rows[-1]] < len(known):
            rows.append(int(successor[rows[-1]]))
        return known.take(np.array(rows))

    def _check_shapes(self) -> None:
        if (self.quantiles is None) != (self.quantile_levels is None):
            raise InputError("Give `quantiles` and `quantile_levels` together, or neither.")
        levels = () if self.quantile_levels is None else self.quantile_levels.shape
        for name in _PER_ROW:
            values = getattr(self, name)
            wanted = (len(self), *levels) if name == "quantiles" else (len(self),)
            if values is not None and values.shape != wanted:
                raise InputError(f"`{name}` has the shape {values.shape}; these forecasts need {wanted}.")

    def _check_values(self) -> None:
        if not 0 < self.confidence < 1:
            raise InputError(f"A confidence of {self.confidence} is not between 0 and 1. Write 99% as 0.99.")
        faults = {
            "repeats a date or is out of order; give one model, asset, horizon and level, by date": np.append(
                np.isnat(self.as_of[:1]), ~(self.as_of[1:] > self.as_of[:-1])
            ),
            "has an outcome but no later target date": self.has_outcome & ~(self.target_date > self.as_of),
            "has an infinite return, VaR or ES": np.isinf([self.realized, self.var, self.es]).any(axis=0),
        }
        if self.pit is not None:
            faults["has a probability transform outside 0 to 1"] = (self.pit < 0) | (self.pit > 1)
        for fault, rows in faults.items():
            if rows.any():
                raise InputError(f"The forecast of {self.as_of[rows.argmax()]} {fault}.")


SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class HypothesisTest:
    """This class holds a test's statistic and p-value, never NaN, or else None and the `reason`."""

    statistic: float | None
    p_value: float | None
    reason: str | None = None

    def rejects(self, significance: float = SIGNIFICANCE) -> bool:
        """Return whether the test rejects at `significance`. False is no pass if there is no p-value."""
        return self.p_value is not None and self.p_value <= significance


def uninformative(reason: str) -> HypothesisTest:
    """Return the result of a test that the data cannot support, with the `reason`."""
    return HypothesisTest(None, None, reason)


def chi_squared(ratio: float, degrees: int) -> HypothesisTest:
    """Return a likelihood ratio statistic with its p-value under a chi-squared of `degrees`."""
    ratio = max(float(ratio), 0.0)
    return HypothesisTest(ratio, float(chdtrc(degrees, ratio)))
