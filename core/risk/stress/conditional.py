"""Forward stress: tomorrow's returns of all assets, given those of a few."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr, ndtri, stdtr, stdtrit

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.marginals.dynamics import Dynamics

if TYPE_CHECKING:
    from tailwatch.risk.marginals.distributions import ResidualDistribution

# Beyond this a fitted tail says nothing, and `1 - cdf` has few digits left.
SMALLEST_PROBABILITY = 1e-12


@dataclass(frozen=True)
class Shock:
    """One fixed move, and what the asset's own model makes of it."""

    asset: int
    log_return: float
    sigmas: float  # from the forecast mean, in forecast standard deviations
    probability: float | None  # of a move this far or further in its direction; None beyond the support
    supported: tuple[float, float]  # the log returns that the model can condition on


@dataclass(frozen=True, eq=False)
class ConditionalDraws:
    """For a shock beyond its distribution's support, `log_returns` is None and `reason` says why."""

    log_returns: Matrix | None  # (assets, paths)
    shocks: tuple[Shock, ...]
    # Of a day on which the shocked assets lie as far from the copula's centre, in any direction.
    joint_probability: float | None
    bounded_share: float  # of the drawn moves, cut off at `move_bound`
    reason: str | None = None


def draw_conditional(
    copula: Copula,
    dynamics: Sequence[Dynamics],
    distributions: Sequence[ResidualDistribution],
    shocks: Mapping[int, float],
    paths: int,
    seed: int,
    move_bound: float | Vector = 1.0,
) -> ConditionalDraws:
    """One-day log returns, with the assets at the positions in `shocks` fixed at the log returns given.

    The fixed moves become copula variates x, k of them. With `d = x' inv(R11) x`, the others have the centre
    `R21 inv(R11) x` and the scatter `S = R22 - R21 inv(R11) R12`. They are normal under a Gaussian copula,
    and under a t copula Student t with nu + k degrees and scatter `S*(nu + d)/(nu + k)` (Ding 2016).
    Drawn log returns are kept within +-`move_bound`; the fixed ones are left as given.
    """
    _check(copula, dynamics, distributions, shocks, paths, move_bound)
    bounds = np.broadcast_to(move_bound, len(dynamics))
    fixed = sorted(shocks)
    free = [asset for asset in range(len(distributions)) if asset not in shocks]
    placed = tuple(_place(asset, shocks[asset], dynamics[asset], distributions[asset]) for asset in fixed)
    if beyond := [shock for shock in placed if shock.probability is None]:
        return ConditionalDraws(None, placed, None, 0.0, _beyond_support(beyond[0]))
    nu = copula.nu if copula.family == "t" else None
    correlation = np.eye(len(distributions)) if copula.family == "independent" else copula.correlation
    uniforms = np.concatenate([distributions[shock.asset].cdf(np.array([shock.sigmas])) for shock in placed])
    given = ndtri(uniforms) if nu is None else stdtrit(nu, uniforms)
    variates, joint = _draw_variates(correlation, nu, fixed, free, given, paths, seed)
    returns = np.empty((len(distributions), paths))
    returns[fixed] = [[shock.log_return] for shock in placed]
    bounded = 0
    for asset, row in zip(free, variates, strict=True):
        moves = dynamics[asset].next_mean + dynamics[asset].next_sigma * _residuals(
            row, nu, distributions[asset]
        )
        bounded += int(np.sum(np.abs(moves) > bounds[asset]))
        returns[asset] = moves.clip(-bounds[asset], bounds[asset])
    return ConditionalDraws(returns, placed, joint, bounded / max(variates.size, 1))


def _check(
    copula: Copula,
    dynamics: Sequence[Dynamics],
    distributions: Sequence[ResidualDistribution],
    shocks: Mapping[int, float],
    paths: int,
    move_bound: float | Vector,
) -> None:
    assets = len(copula.correlation)
    if len(dynamics) != assets or len(distributions) != assets:
        raise InputError(
            f"The copula has {assets} assets, but {len(dynamics)} dynamics "
            f"and {len(distributions)} distributions."
        )
    if copula.family == "t" and copula.nu is None:
        raise InputError("A t copula needs its degrees of freedom.")
    if not shocks or not all(0 <= asset < assets and np.isfinite(move) for asset, move in shocks.items()):
        raise InputError(f"Give a finite move for one or more of the {assets} assets, not {dict(shocks)}.")
    if paths < 1 or not np.all(move_bound > 0):
        raise InputError(f"Paths and move_bound must be positive, not {paths} and {move_bound}.")


def _place(asset: int, log_return: float, dynamics: Dynamics, distribution: ResidualDistribution) -> Shock:
    edge = np.array([SMALLEST_PROBABILITY])
    low, high = float(distribution.quantile(edge)[0]), float(distribution.upper_quantile(edge)[0])
    mean, sigma = dynamics.next_mean, dynamics.next_sigma
    sigmas = (log_return - mean) / sigma
    below = float(distribution.cdf(np.array([sigmas]))[0])
    probability = min(below, 1 - below) if low <= sigmas <= high and 0 < below < 1 else None
    return Shock(asset, float(log_return), sigmas, probability, (mean + sigma * low, mean + sigma * high))


def _beyond_support(shock: Shock) -> str:
    low, high = np.expm1(shock.supported)
    return (
        f"A move of {np.expm1(shock.log_return):+.1%} is {abs(shock.sigmas):.1f} standard deviations. The "
        f"model allows only {low:+.1%} to {high:+.1%}, so it cannot say what other assets would do. "
        "Use a smaller shock, a model with parametric Student t tails, or replay a historical period."
    )


def _draw_variates(
    correlation: Matrix,
    nu: float | None,
    fixed: list[int],
    free: list[int],
    given: Vector,
    paths: int,
    seed: int,
) -> tuple[Matrix, float]:
    """The free assets' variates, (free, paths), and the chance of a Mahalanobis distance like `given`'s."""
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
    """Each side goes through its own tail probability, which keeps the digits that `1 - p` would lose."""
    tail = ndtr(-np.abs(variates)) if nu is None else stdtr(nu, -np.abs(variates))
    tail, lower = np.maximum(tail, SMALLEST_PROBABILITY**2), variates < 0
    residuals = np.empty(len(variates))
    residuals[lower], residuals[~lower] = (
        distribution.quantile(tail[lower]),
        distribution.upper_quantile(tail[~lower]),
    )
    return residuals
