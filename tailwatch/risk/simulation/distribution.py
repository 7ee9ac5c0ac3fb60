"""This module fixes the levels at which a forecast's quantiles are stored, and places outcomes among them."""

import numpy as np
from scipy import special

from tailwatch.risk.arrays import Matrix, Vector

_SCORES = np.linspace(-3.5, 3.5, 29)
QUANTILE_LEVELS: Vector = special.ndtr(_SCORES)
_SMALLEST_PROBABILITY = 1e-12
_TAIL_LEVELS = 4  # the outer levels that set how fast a tail decays


def probability_transform(quantiles: Matrix, realized: Vector) -> Vector:
    """Return the forecast probability of a return at or below each realized one (the PIT), within (0, 1).

    `quantiles` is (n, QUANTILE_LEVELS) and `realized` is (n,). Between levels the normal score is linear in
    the return; beyond the ends the tail is exponential. An outcome equal to several tied quantiles takes the
    middle of their probabilities. A row with a NaN gives NaN.
    """
    rows, last = np.arange(len(realized)), len(_SCORES) - 1
    below = (quantiles < realized[:, None]).sum(axis=1)
    at_or_below = (quantiles <= realized[:, None]).sum(axis=1)
    right = np.clip(below, 1, last)
    low, high = quantiles[rows, right - 1], quantiles[rows, right]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        inside = special.ndtr(
            _SCORES[right - 1] + (realized - low) / (high - low) * (_SCORES[1] - _SCORES[0])
        )
        lower, upper = _lower_tail(quantiles, realized), 1 - _lower_tail(-quantiles[:, ::-1], -realized)
    tied = (QUANTILE_LEVELS[np.minimum(below, last)] + QUANTILE_LEVELS[at_or_below - 1]) / 2
    result = np.select([at_or_below > below, below == 0, below > last], [tied, lower, upper], inside)
    result[np.isnan(realized) | np.isnan(quantiles).any(axis=1)] = np.nan
    return np.clip(result, _SMALLEST_PROBABILITY, 1 - _SMALLEST_PROBABILITY)


def _lower_tail(quantiles: Matrix, realized: Vector) -> Vector:
    """Return the probability of each return (n,) in an exponential tail below its row's lowest quantile."""
    # Few scenarios make the outer quantiles equal, so measure the decay from where they start to differ.
    end = quantiles[:, 0]
    start = (quantiles == end[:, None]).sum(axis=1) - 1
    inner = np.minimum(start + _TAIL_LEVELS, len(_SCORES) - 1)
    width = quantiles[np.arange(len(end)), inner] - end
    decay = np.log(QUANTILE_LEVELS[inner] / QUANTILE_LEVELS[start]) / width
    return np.where(width > 0, QUANTILE_LEVELS[0] * np.exp(decay * (realized - end)), 0.0)
