"""This module fits GARCH and GJR through the compiled kernel, and EWMA as a case that needs no search."""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.marginals import garch_kernel as kernel
from tailwatch.risk.marginals.garch_kernel import BETA, DOWN, MU, OMEGA, SIZE, UP
from tailwatch.risk.marginals.marginal import GarchDynamics, GarchEstimate
from tailwatch.risk.marginals.spec import Innovations, MarginalSpec, Mean

# These bounds are arch's, for returns of unit variance.
MIN_OMEGA, MAX_OMEGA = 1e-8, 10.0
MIN_NU, MAX_NU = 2.05, {"t": 500.0, "skew-t": 300.0}
MAX_SKEW = MAX_PHI = 0.99
# The least weight of a squared rise, and of a squared fall, in a robust fit's variance. A calm window can fit
# none at all, and a crash would then lower the variance.
MIN_ROBUST_REACTION = (0.01, 0.03)

# Each start is (alpha, persistence p). The likelihood can peak both at a short and at a long memory.
_STARTS = ((0.07, 0.97), (0.015, 0.997), (0.2, 0.6))
# A search stops with this much log-likelihood left to gain. The rougher leaves a few thousandths of a
# standard error.
_FINE_TOLERANCE, _ROUGH_TOLERANCE = 1e-9, 1e-5
_SAME_OPTIMUM = 0.005  # two optima are the same if no parameter differs by this much


class _Search(NamedTuple):
    """A _Search holds the starting points (starts, SIZE) and bounds (2, SIZE) of a likelihood search."""

    starts: Matrix
    bounds: Matrix
    tolerance: float = _FINE_TOLERANCE
    curvatures: Matrix | None = None  # (starts, SIZE, SIZE) minus the Hessian at each start, where known
    scale: float | None = None  # the root mean square of the returns on which the starts were found


def fit_native(
    returns: Vector,
    spec: MarginalSpec,
    factor: Vector | None = None,
    robust: bool = False,
    core: slice | None = None,
) -> GarchEstimate:
    """Fit GARCH or GJR to daily log returns by maximum likelihood, and return the estimate in decimal units.

    A `robust` fit first tries one start. Otherwise the search first starts from the optimum for
    `returns[core]`, which neighbouring windows share. If that does not converge, the usual starts are tried.
    `factor` is an outside series for the variance, with one more value than `returns`.
    """
    if factor is not None and np.ptp(factor) == 0:
        factor = None  # nothing to estimate: the coefficient is stored as NULL
    search, quick = _cold_start(spec, factor is not None, robust), None
    if robust:
        quick = search._replace(starts=search.starts[:1])
    elif core and factor is None:
        quick = _warm_start(returns[core].tobytes(), spec)
    if quick and (estimate := _estimate(returns, spec, factor, quick)).converged:
        return estimate
    return _estimate(returns, spec, factor, search)


def fit_ewma(returns: Vector, decay: float) -> GarchEstimate:
    """Return the RiskMetrics model of daily log returns, which has a zero mean and normal innovations.

    sigma[t]^2 = decay * sigma[t-1]^2 + (1 - decay) * r[t-1]^2
    """
    theta = np.zeros((1, SIZE))
    # The least omega keeps the variance positive through a frozen stretch.
    theta[0, [OMEGA, UP, DOWN, BETA]] = MIN_OMEGA, 1 - decay, 1 - decay, decay
    return _estimate(returns, MarginalSpec("zero", "ewma", "normal"), None, _Search(theta, theta[:0]))


def _kernel_data(scaled: Vector, mean: Mean, factor: Vector | None) -> Matrix:
    """Return the kernel's (3, days + 1) rows: returns, lagged returns, and the outside series in [0, 1]."""
    skipped = int(mean == "ar1")
    data = np.zeros((3, len(scaled) + 1 - skipped))
    data[0, :-1] = scaled[skipped:]
    if skipped:
        data[1] = scaled
    if factor is not None:
        data[2] = (factor[skipped:] - factor.min()) / np.ptp(factor)
    return data


@cache
def _cold_start(spec: MarginalSpec, has_factor: bool, robust: bool) -> _Search:
    """Return the search from the usual starting points, for a model with no earlier fit to start from."""
    tied = spec.volatility == "garch"
    bounds = _bounds(spec.mean, spec.innovations, tied, has_factor)
    starts = _starts(spec.mean, spec.innovations, has_factor)
    if not robust:
        return _Search(starts, bounds)
    bounds[0, [UP, DOWN]] = (np.mean(MIN_ROBUST_REACTION), 0) if tied else MIN_ROBUST_REACTION
    return _Search(starts[starts[:, UP] > MIN_ROBUST_REACTION[1]], bounds, _ROUGH_TOLERANCE)


@lru_cache(maxsize=1024)
def _warm_start(core: bytes, spec: MarginalSpec) -> _Search | None:
    """Return a search that starts at the optimum for the returns whose bytes are `core`.

    Return None if their likelihood has several optima, for a longer window may then have others.
    """
    returns, search = np.frombuffer(core), _cold_start(spec, False, False)
    if not (scale := math.sqrt(returns @ returns / len(returns))):
        return None
    data, ends = _kernel_data(returns / scale, spec.mean, None), search.starts.copy()
    curvatures = np.zeros((len(ends), SIZE, SIZE))
    kernel.fit(
        ends,
        curvatures,
        search.bounds,
        spec.volatility == "garch",
        _ROUGH_TOLERANCE,
        data,
        scale,
        data[:2].copy(),
    )
    tried = ends[curvatures.any(axis=(1, 2))]
    return (
        _Search(ends[:1], search.bounds, _FINE_TOLERANCE, curvatures[:1], scale)
        if np.ptp(tried, axis=0).max() < _SAME_OPTIMUM
        else None
    )


def _bounds(mean: Mean, innovations: Innovations, tied: bool, has_factor: bool) -> Matrix:
    """Return the kernel's lower and upper bounds (2, SIZE), which are equal for a parameter not fitted."""
    return np.array(
        [
            (0, 0) if mean == "zero" else (-10, 10),
            (-MAX_PHI, MAX_PHI) if mean == "ar1" else (0, 0),
            (MIN_OMEGA, MAX_OMEGA),
            (0, 1),
            (0, 0) if tied else (0, 2),
            (0, 1),
            (MIN_OMEGA, MAX_OMEGA) if has_factor else (0, 0),
            (0, 0) if innovations == "normal" else (1 / MAX_NU[innovations], 1 / MIN_NU),
            (-MAX_SKEW, MAX_SKEW) if innovations == "skew-t" else (0, 0),
        ],
        dtype=float,
    ).T.copy()


def _starts(mean: Mean, innovations: Innovations, has_factor: bool) -> Matrix:
    mu, eta = 0 if mean == "zero" else 0.02, 0 if innovations == "normal" else 1 / 6
    rows = [[mu, 0, 1 - p, alpha, alpha, p - alpha, (1 - p) * has_factor, eta, 0] for alpha, p in _STARTS]
    return np.array(rows)


def _estimate(returns: Vector, spec: MarginalSpec, factor: Vector | None, search: _Search) -> GarchEstimate:
    """Run the `search` on returns scaled to unit variance, and return its best estimate in decimal units."""
    scale = math.sqrt(returns @ returns / len(returns))
    data, ends = _kernel_data(returns / scale, spec.mean, factor), search.starts.copy()
    curvatures = np.zeros((len(ends), SIZE, SIZE)) if search.curvatures is None else search.curvatures.copy()
    if search.scale:
        ends[:, MU] *= search.scale / scale
        ends[:, OMEGA] = np.maximum(ends[:, OMEGA] * (search.scale / scale) ** 2, MIN_OMEGA)
    path, tied = np.empty((2, data.shape[1])), spec.volatility == "garch"
    best, loglik, converged = kernel.fit(
        ends, curvatures, search.bounds, tied, search.tolerance, data, scale, path
    )
    mu, phi, omega, up, down, beta, omega_high, eta, skew = ends[best].tolist()
    residuals, sigmas = path[0, :-1], path[1]
    if spec.mean == "ar1":
        residuals = np.append((returns[0] - mu * scale / (1 - phi)) / sigmas[0], residuals)
        sigmas = np.append(sigmas[0], sigmas)
    shift = (omega_high - omega) * scale**2
    dynamics = GarchDynamics(
        mu=mu * scale,
        phi=phi,
        omega=omega * scale**2,
        alpha=up,
        gamma=down - up,
        beta=beta,
        next_mean=mu * scale + phi * float(returns[-1]),
        next_sigma=float(sigmas[-1]),
        factor_term=0.0 if factor is None else shift * float(data[2, -1]),
    )
    return GarchEstimate(
        dynamics,
        residuals=residuals,
        sigmas=sigmas[:-1],
        loglik=loglik,
        nu=1 / eta if eta else None,
        skew=skew if spec.innovations == "skew-t" else None,
        volatility=spec.volatility,
        engine="native",
        converged=converged,
        factor_coefficient=None if factor is None else shift / float(np.ptp(factor)),
    )
