"""GARCH and GJR through the compiled kernel, and EWMA as a special case that needs no search."""

import math
from functools import cache

import numpy as np

from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.marginals import garch_kernel as kernel
from tailwatch.risk.marginals.dynamics import Dynamics
from tailwatch.risk.marginals.estimate import Estimate
from tailwatch.risk.marginals.garch_kernel import BETA, DOWN, OMEGA, OMEGA_HIGH, SIZE, UP
from tailwatch.risk.marginals.spec import Innovations, MarginalSpec, Mean

# As in arch, for returns of unit variance.
MIN_OMEGA, MAX_OMEGA = 1e-8, 10.0
MIN_NU, MAX_NU = 2.05, {"t": 500.0, "skew-t": 300.0}
MAX_SKEW = MAX_PHI = 0.99

# Weight of the last shock, and persistence. The likelihood can peak both at a short and at a long memory.
_USUAL_START, *_OTHER_STARTS = ((0.07, 0.97), (0.015, 0.997), (0.2, 0.6))
# A first peak this far above that of a constant variance is seldom beaten from another start.
_CLEAR_CLUSTERING = 30.0


def fit_native(returns: Vector, spec: MarginalSpec, factor: Vector | None = None) -> Estimate:
    scale = math.sqrt(returns @ returns / len(returns))
    data = _data(returns / scale, spec.mean, factor)
    span = 0.0 if factor is None else float(np.ptp(factor))
    bounds = _bounds(spec.mean, spec.innovations, spec.volatility == "garch", span > 0)
    work, scores = np.zeros((kernel.WORK_ROWS, data.shape[1])), np.empty((SIZE, data.shape[1]))
    spare = np.zeros((3 * SIZE + 1, SIZE))

    def climb(start: tuple[float, float]) -> tuple[float, bool, Vector]:
        theta = _start(spec.mean, spec.innovations, span > 0, start).copy()
        return *kernel.maximise(theta, bounds, spec.volatility == "garch", data, work, scores, spare), theta

    loglik, converged, theta = climb(_USUAL_START)
    if not (converged and loglik - _with_constant_variance(theta, data, work) > _CLEAR_CLUSTERING):
        for other in map(climb, _OTHER_STARTS):
            if other[0] > loglik + 1e-6 or (other[1] and not converged and not other[0] < loglik - 1e-3):
                loglik, converged, theta = other
    return _estimate(returns, scale, theta, data, work, spec, span, converged)


def fit_ewma(returns: Vector, decay: float) -> Estimate:
    """RiskMetrics: zero mean, normal innovations, and a variance that forgets at the rate `decay`."""
    scale = math.sqrt(returns @ returns / len(returns))
    theta = np.zeros(SIZE)
    theta[UP] = theta[DOWN] = 1 - decay
    theta[BETA], theta[OMEGA] = decay, MIN_OMEGA  # keeps the variance positive through a frozen stretch
    data = _data(returns / scale, "zero", None)
    work = np.zeros((kernel.WORK_ROWS, data.shape[1]))
    return _estimate(returns, scale, theta, data, work, MarginalSpec("zero", "ewma", "normal"), 0.0, True)


def _data(scaled: Vector, mean: Mean, factor: Vector | None) -> Matrix:
    skipped = int(mean == "ar1")
    data = np.zeros((3, len(scaled) + 1 - skipped))
    data[0, :-1] = scaled[skipped:]
    if skipped:
        data[1] = scaled
    if factor is not None and np.ptp(factor) > 0:
        data[2] = (factor[skipped:] - factor.min()) / np.ptp(factor)
    return data


@cache
def _bounds(mean: Mean, innovations: Innovations, tied: bool, has_factor: bool) -> Matrix:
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


@cache
def _start(mean: Mean, innovations: Innovations, has_factor: bool, start: tuple[float, float]) -> Vector:
    alpha, persistence = start
    omega, eta = 1 - persistence, 0 if innovations == "normal" else 1 / 6
    mu = 0 if mean == "zero" else 0.02
    return np.array(
        [mu, 0, omega, alpha, alpha, persistence - alpha, omega * has_factor, eta, 0], dtype=float
    )


def _with_constant_variance(theta: Vector, data: Matrix, work: Matrix) -> float:
    """The best log-likelihood among a few constant variances, under the same mean and law."""
    flat, best = theta.copy(), -math.inf
    flat[UP] = flat[DOWN] = flat[BETA] = 0
    for variance in (1.0, 0.7):
        flat[OMEGA] = flat[OMEGA_HIGH] = variance
        best = max(best, kernel.log_likelihood(flat, data, work))
    return best


def _estimate(
    returns: Vector,
    scale: float,
    theta: Vector,
    data: Matrix,
    work: Matrix,
    spec: MarginalSpec,
    factor_span: float,
    converged: bool,
) -> Estimate:
    loglik = kernel.log_likelihood(theta, data, work) - (data.shape[1] - 1) * math.log(scale)
    mu, phi, omega, up, down, beta, omega_high, eta, skew = theta.tolist()
    sigmas = np.sqrt(work[kernel.VARIANCES]) * scale
    shocks = work[kernel.SHOCKS, :-1] * scale
    if spec.mean == "ar1":
        shocks = np.append(returns[0] - mu * scale / (1 - phi), shocks)
        sigmas = np.append(sigmas[0], sigmas)
    shift = (omega_high - omega) * scale**2
    dynamics = Dynamics(
        mu=mu * scale,
        phi=phi,
        omega=omega * scale**2,
        alpha=up,
        gamma=down - up,
        beta=beta,
        next_mean=mu * scale + phi * float(returns[-1]),
        next_sigma=float(sigmas[-1]),
        factor_term=shift * float(data[2, -1]) if factor_span else 0.0,
    )
    return Estimate(
        dynamics,
        residuals=shocks / sigmas[:-1],
        sigmas=sigmas[:-1],
        loglik=loglik,
        nu=1 / eta if eta else None,
        skew=skew if spec.innovations == "skew-t" else None,
        volatility=spec.volatility,
        engine="native",
        converged=converged,
        factor_coefficient=shift / factor_span if factor_span else None,
    )
