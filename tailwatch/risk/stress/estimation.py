"""This module measures how far a reverse stress test's answers would move on another sample of returns."""

import numpy as np

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Vector
from tailwatch.risk.stress.response import fit_curve, fit_noise
from tailwatch.risk.stress.reverse import COVERAGE, ReverseStress

_RESOLUTION = 31


def estimation_intervals(
    response: Vector, factor: Vector, result: ReverseStress, draws: int = 200, seed: int = 0
) -> tuple[tuple[float | None, float | None], ...]:
    """Return a bootstrap percentile interval for the factor move of each of the result's scenarios.

    `response` and `factor` are the returns (periods,) that gave `result`. Periods are resampled
    independently, and the curve and any fitted noise are refitted; the threshold stays. A resample without a
    root counts against both ends. An end that the data cannot place is None.
    """
    rng = np.random.default_rng(seed)
    picks = (rng.integers(len(factor), size=len(factor)) for _ in range(draws))
    roots = np.array([_roots(response[rows], factor[rows], result) for rows in picks])
    lows = np.quantile(np.where(np.isnan(roots), -np.inf, roots), (1 - COVERAGE) / 2, axis=0, method="lower")
    highs = np.quantile(np.where(np.isnan(roots), np.inf, roots), (1 + COVERAGE) / 2, axis=0, method="higher")
    return tuple((_finite(low), _finite(high)) for low, high in zip(lows, highs, strict=True))


def _roots(response: Vector, factor: Vector, result: ReverseStress) -> Vector:
    """Return each scenario's factor move under a refit to these returns, or NaN if it has none."""
    roots = np.full(len(result.scenarios), np.nan)
    try:
        curve = fit_curve(factor, response, result.shape, _RESOLUTION)
    except InputError:  # a resample with too few distinct moves has no curve, and so no root
        return roots
    noise = fit_noise(response - curve(factor)) if result.noise_is_fitted else result.noise
    for i, scenario in enumerate(result.scenarios):
        shift = float(noise.quantile(np.array(scenario.breach_probability))) if noise else 0.0
        found = curve.crossings(result.threshold - shift)
        if len(found) and scenario.exact_move is not None:
            roots[i] = found[np.abs(found - scenario.exact_move).argmin()]
    return roots


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
