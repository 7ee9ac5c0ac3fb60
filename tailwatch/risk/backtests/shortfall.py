"""This module tests whether the losses beyond VaR are as large as ES said.

All tests are one-sided, against an ES that is too low. Each takes a series of non-overlapping periods with
outcomes, and uses its rows with `0 < VaR <= ES`.
"""

import numpy as np
from scipy.special import exprel

from tailwatch.risk.arrays import Flags, Matrix, Vector
from tailwatch.risk.backtests.series import ForecastSeries, HypothesisTest, uninformative

MIN_BOOTSTRAP_BREACHES = 10
BOOTSTRAP_DRAWS = 999
# This Pareto shape is about that of a t with five degrees at 99%. Thinner true tails make Z1 reject less.
DEFAULT_SHAPE = 0.2
SMALLEST_P_VALUE = 1e-4
_SHAPES = np.linspace(-0.5, 0.6, 45)
_SLICES = 4096
_GRID_STEP = 0.02


def has_usable_es(series: ForecastSeries) -> Flags:
    """Return which forecasts have 0 < VaR <= ES, as the ES tests require."""
    return (series.var > 0) & (series.es >= series.var)


def acerbi_szekely(series: ForecastSeries) -> tuple[HypothesisTest, HypothesisTest]:
    """Return Acerbi and Szekely's (2014) Z1 and Z2: about 0 if ES is right, and negative if it is too low.

    With S the sum of loss/ES over the breaches, `Z1 = 1 - S/breaches` tests their size alone, and `Z2 = 1 -
    S/(rows*tail)` their size and number together.

    The p-values need the distribution beyond the VaR. It is taken as generalised Pareto with the forecast VaR
    and ES, and the shape of `forecast_tail_shape`. That of S then follows by FFT: a fixed number of terms for
    Z1, a binomial number for Z2. P-values stop at SMALLEST_P_VALUE.
    """
    series = _usable(series)
    hit = series.breaches
    count, expected = int(hit.sum()), len(series) * series.tail_probability
    if count == 0 or expected < 1:
        missing = uninformative("needs a breach, and enough forecasts with 0 < VaR <= ES to expect one")
        return missing, missing
    total = float(np.sum(-series.realized[hit] / series.es[hit]))
    excess = _slice_means(forecast_tail_shape(series))
    spread = np.sqrt(np.mean((1 - series.var[hit] / series.es[hit]) ** 2))
    ratios = 1 + spread * (excess - 1)
    size = 2 ** int(np.ceil(np.log2((2 * max(count, expected) + 20 + 2 * ratios.max()) / _GRID_STEP)))
    one = np.fft.rfft(_on_grid(ratios, size))
    any_number = (1 - series.tail_probability + series.tail_probability * one) ** len(series)
    return (
        HypothesisTest(1 - total / count, _chance_of_at_least(total, np.fft.irfft(one**count))),
        HypothesisTest(1 - total / expected, _chance_of_at_least(total, np.fft.irfft(any_number))),
    )


def forecast_tail_shape(series: ForecastSeries) -> float:
    """Return the Pareto shape that the forecasts themselves have beyond VaR, by least absolute deviations.

    Stored quantiles give points of that tail. Failing those, so does each breach with its probability
    transform, whether or not the forecast was right. With neither, the shape is DEFAULT_SHAPE.
    """
    wide = series.es > series.var
    share, excess = np.empty(0), np.empty(0)
    if series.quantiles is not None and series.quantile_levels is not None:
        beyond = (series.quantile_levels > 0) & (series.quantile_levels < series.tail_probability)
        rows = wide & np.isfinite(series.quantiles[:, beyond]).all(axis=1)
        if rows.any():
            losses, var = -series.quantiles[:, beyond][rows], series.var[rows, None]
            share = series.quantile_levels[beyond] / series.tail_probability
            excess = np.mean((losses - var) / (series.es[rows, None] - var), axis=0)
    if len(share) < 2 and series.pit is not None:
        rows = wide & series.breaches & (series.pit > 0) & (series.pit < series.tail_probability)
        share = series.pit[rows] / series.tail_probability
        excess = (-series.realized - series.var)[rows] / (series.es - series.var)[rows]
    if len(share) < 2:
        return DEFAULT_SHAPE
    misfit = np.abs(_unit_pareto_quantile(share, _SHAPES[:, None]) - excess).sum(axis=1)
    return float(_SHAPES[misfit.argmin()])


def mcneil_frey(series: ForecastSeries, seed: int = 0) -> HypothesisTest:
    """Return McNeil and Frey's (2000) test that `(loss - ES)/volatility` has a mean of zero on breaches.

    The statistic is their t ratio, and the p-value comes from a bootstrap of the centred residuals. The ES
    stands in for the volatility unless every breach has one.
    """
    series = _usable(series)
    hit = series.breaches
    if hit.sum() < MIN_BOOTSTRAP_BREACHES:
        return uninformative(f"needs {MIN_BOOTSTRAP_BREACHES} breaches with 0 < VaR <= ES")
    scale = series.es[hit]
    if series.volatility is not None and (series.volatility[hit] > 0).all():
        scale = series.volatility[hit]
    residuals = (-series.realized[hit] - series.es[hit]) / scale
    if residuals.std() <= 1e-12:
        return uninformative("all breaches are of one size")
    picks = np.random.default_rng(seed).integers(len(residuals), size=(BOOTSTRAP_DRAWS, len(residuals)))
    observed = _t_ratios(residuals[None])[0]
    larger = np.sum(_t_ratios((residuals - residuals.mean())[picks]) >= observed)
    return HypothesisTest(float(observed), float((larger + 1) / (BOOTSTRAP_DRAWS + 1)))


def _usable(series: ForecastSeries) -> ForecastSeries:
    usable = has_usable_es(series)
    return series if usable.all() else series.take(usable)


def _t_ratios(samples: Matrix) -> Vector:
    count, mean = samples.shape[1], samples.mean(axis=1)
    variance = np.einsum("ij,ij->i", samples, samples) / count - mean**2
    return mean / np.sqrt(np.maximum(variance, 1e-30) / (count - 1))


def _unit_pareto_quantile(share: Vector, shape: float | Matrix) -> Vector:
    """Return the value that a generalised Pareto variable of mean 1 exceeds with probability `share`."""
    return -(1 - shape) * np.log(share) * exprel(-shape * np.log(share))


def _slice_means(shape: float) -> Vector:
    """Return the mean of a generalised Pareto variable of mean 1 in each of _SLICES equally likely slices."""
    share = np.arange(1, _SLICES + 1) / _SLICES
    mean_beyond = 1 + _unit_pareto_quantile(share, shape) / (1 - shape)
    return np.diff(share * mean_beyond, prepend=0) * _SLICES


def _on_grid(values: Vector, size: int) -> Vector:
    """Return the distribution of equally likely `values` as probabilities on `size` points _GRID_STEP apart.

    Each value is shared between its two neighbours, so that the mean is kept.
    """
    part, whole = np.modf(np.maximum(values, 0) / _GRID_STEP)
    below = whole.astype(np.int64)
    return (np.bincount(below, 1 - part, size) + np.bincount(below + 1, part, size)) / len(values)


def _chance_of_at_least(total: float, mass: Vector) -> float:
    weights = np.clip(np.arange(len(mass)) + 0.5 - total / _GRID_STEP, 0, 1)
    return float(np.clip(mass @ weights, SMALLEST_P_VALUE, 1))
