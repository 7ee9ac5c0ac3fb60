"""This module gives all assets' next-day returns, given a shock to the returns of a few.

They are drawn from a copula, unless the shock is larger than any in the data. A copula would then answer from
the far ends of tails that nothing was fitted to, and today's volatilities, which set its slopes, would not
outlast such a move. So a regression over the whole window answers instead.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr, ndtri, stdtr, stdtrit

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.marginals.distributions import ResidualDistribution
from tailwatch.risk.marginals.marginal import GarchDynamics

# Beyond this a fitted tail says nothing, and `1 - cdf` has few digits left.
SMALLEST_PROBABILITY = 1e-12

# In the regression, what the given moves do not explain is taken to be this many times its usual size.
WIDENING = 3.0
MIN_DAYS = 50
_PERIOD_DAYS = 250
_RANK_TOLERANCE = 1e-2  # below this share of the largest singular value, shocks count as duplicates


@dataclass(frozen=True, eq=False)
class ConditionalDraws:
    """ConditionalDraws holds all assets' next-day returns given a shock, and how unusual that shock is."""

    sigmas: Vector  # (shocked assets,) each shock less its forecast mean, in forecast standard deviations
    log_returns: Matrix | None = None  # (assets, paths); None if a move lies beyond its distribution
    # The chance that the shocked assets lie this far from the copula's centre, in any direction.
    joint_probability: float = 0.0
    bounded_share: float = 0.0  # the share of the drawn moves that `move_bound` cut off


def draw_conditional(
    copula: Copula,
    dynamics: Sequence[GarchDynamics],
    distributions: Sequence[ResidualDistribution],
    shocks: Mapping[int, float],
    paths: int,
    seed: int,
    move_bound: float | Vector = 1.0,
) -> ConditionalDraws:
    """Draw one-day log returns, with the assets numbered in `shocks` fixed at the log returns given.

    The fixed moves become copula variates x, k of them. With `d = x' inv(R11) x`, the others have the centre
    `R21 inv(R11) x` and the scatter `S = R22 - R21 inv(R11) R12`. They are normal under a Gaussian copula,
    and under a t copula Student t with nu + k degrees and scatter `S*(nu + d)/(nu + k)` (Ding 2016). Drawn
    log returns are kept within +-`move_bound`; the fixed ones are left as given.
    """
    bounds = np.broadcast_to(move_bound, len(dynamics))
    fixed = sorted(shocks)
    free = [asset for asset in range(len(distributions)) if asset not in shocks]
    sigmas = np.array([(shocks[a] - dynamics[a].next_mean) / dynamics[a].next_sigma for a in fixed])
    uniforms = np.array([_probability(distributions[a], size) for a, size in zip(fixed, sigmas, strict=True)])
    if not ((uniforms > 0) & (uniforms < 1)).all():
        return ConditionalDraws(sigmas)
    nu = copula.nu if copula.family == "t" else None
    correlation = np.eye(len(distributions)) if copula.family == "independent" else copula.correlation
    given = ndtri(uniforms) if nu is None else stdtrit(nu, uniforms)
    variates, joint = _draw_variates(correlation, nu, fixed, free, given, paths, seed)
    returns = np.empty((len(distributions), paths))
    returns[fixed] = [[shocks[asset]] for asset in fixed]
    bounded = 0
    for asset, row in zip(free, variates, strict=True):
        residuals = _residuals(row, nu, distributions[asset])
        moves = dynamics[asset].next_mean + dynamics[asset].next_sigma * residuals
        bounded += int(np.sum(np.abs(moves) > bounds[asset]))
        returns[asset] = moves.clip(-bounds[asset], bounds[asset])
    return ConditionalDraws(sigmas, returns, joint, bounded / max(variates.size, 1))


def _probability(distribution: ResidualDistribution, residual: float) -> float:
    """Return the distribution function at `residual`, or NaN if that lies beyond SMALLEST_PROBABILITY."""
    edge = np.array([SMALLEST_PROBABILITY])
    inside = distribution.quantile(edge)[0] <= residual <= distribution.upper_quantile(edge)[0]
    return float(distribution.cdf(np.array([residual]))[0]) if inside else np.nan


def _draw_variates(
    correlation: Matrix,
    nu: float | None,
    fixed: list[int],
    free: list[int],
    given: Vector,
    paths: int,
    seed: int,
) -> tuple[Matrix, float]:
    """Return the `free` assets' copula variates (free, paths), where the `fixed` ones equal `given`.

    The second result is the chance of a Mahalanobis distance at least as large as that of `given`.
    """
    k, order = len(fixed), fixed + free
    # With the fixed assets first, the Cholesky factor holds both the regression and the root of S.
    root = np.linalg.cholesky(correlation[np.ix_(order, order)])
    whitened = np.linalg.solve(root[:k, :k], given)
    distance = whitened @ whitened
    rng = np.random.default_rng(seed)
    variates = root[k:, k:] @ rng.standard_normal((len(free), paths))
    if nu is not None:
        variates *= np.sqrt((nu + distance) / rng.chisquare(nu + k, paths))
    variates += (root[k:, :k] @ whitened)[:, None]
    return variates, float(chdtrc(k, distance) if nu is None else fdtrc(k, nu, distance / k))


def _residuals(variates: Vector, nu: float | None, distribution: ResidualDistribution) -> Vector:
    """Return the distribution's residual at each copula variate, which is t, or normal if `nu` is None.

    Each side goes through its own tail probability, which keeps the digits that `1 - p` would lose.
    """
    tail = ndtr(-np.abs(variates)) if nu is None else stdtr(nu, -np.abs(variates))
    tail, lower = np.maximum(tail, SMALLEST_PROBABILITY**2), variates < 0
    residuals = np.empty(len(variates))
    residuals[lower] = distribution.quantile(tail[lower])
    residuals[~lower] = distribution.upper_quantile(tail[~lower])
    return residuals


def moves_by_regression(past: Matrix, given: Mapping[int, float]) -> Matrix:
    """Return all series' moves (series, scenarios), regressed on the `given` moves of some, by column.

    `past` (days, series) has NaN where a market was shut. Each past day is a scenario: the slopes times the
    given moves, plus that day's residuals times WIDENING, plus how far its year pulls the answer. So the
    spread also shows the slopes' error, and that relations change.
    """
    fixed, target = list(given), np.array(list(given.values()))
    past = past[np.isfinite(past[:, fixed]).all(axis=1)]
    scales = np.where((deviations := past[:, fixed].std(axis=0)) > 0, deviations, 1.0)
    moves, inverses = np.zeros(past.shape[::-1]), dict[bytes, tuple[Matrix, Matrix]]()
    for row, own in zip(moves, past.T, strict=True):
        if (known := np.isfinite(own)).sum() < MIN_DAYS:
            raise InputError("The series have too few days in common to follow one another. Pass --hold.")
        if (days := known.tobytes()) not in inverses:
            regressors = past[np.ix_(known, fixed)] / scales
            regressors -= regressors.mean(axis=0)
            inverses[days] = regressors, np.asarray(np.linalg.pinv(regressors, _RANK_TOLERANCE), float)
        regressors, inverse = inverses[days]
        centred, by_day = own[known] - own[known].mean(), target / scales @ inverse
        residuals = centred - regressors @ (inverse @ centred)
        period = np.arange(len(centred)) * max(len(centred) // _PERIOD_DAYS, 2) // len(centred)
        pull = np.bincount(period, by_day * residuals) * len(period) / np.bincount(period)
        row[known] = WIDENING * residuals + pull[period]
        row += by_day @ centred
    moves[fixed] = target[:, None]
    return moves
