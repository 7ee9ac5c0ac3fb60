"""This module fits GARCH, GJR and EGARCH through the arch package."""

import math
import threading
import warnings
from typing import Any

import numpy as np

from tailwatch.risk.arrays import Vector
from tailwatch.risk.marginals.garch_kernel import MAX_PERSISTENCE
from tailwatch.risk.marginals.marginal import GarchDynamics, GarchEstimate
from tailwatch.risk.marginals.spec import MarginalSpec

# Silencing warnings changes process-wide state. arch holds the GIL anyway, so taking turns costs nothing.
_arch_lock = threading.Lock()

_MEANS = {"zero": "Zero", "constant": "Constant", "ar1": "AR"}
_DISTRIBUTIONS = {"normal": "normal", "t": "t", "skew-t": "skewt"}
_OPTIONS = {"ftol": 1e-10, "maxiter": 500}
# The starting variance moves with the fitted mean, which a second pass takes in.
_PASSES = 2


def fit_with_arch(returns: Vector, spec: MarginalSpec) -> GarchEstimate:
    """Fit daily log returns by maximum likelihood with arch, and return the estimate in decimal units.

    The returns are scaled to unit variance for the search, without which it often misses the optimum.
    """
    from arch import arch_model

    scale = math.sqrt(returns @ returns / len(returns))
    # Rounding hides the last bits, which would otherwise send the search down another path.
    scaled = np.round(returns / scale, 9)
    model = arch_model(
        scaled,
        mean=_MEANS[spec.mean],
        lags=int(spec.mean == "ar1"),
        vol="EGARCH" if spec.volatility == "egarch" else "GARCH",
        o=int(spec.volatility != "garch"),
        dist=_DISTRIBUTIONS[spec.innovations],
        rescale=False,
    )
    _cap_persistence(model.volatility)
    shocks, result = scaled if spec.mean == "zero" else scaled - scaled.mean(), None
    with _arch_lock, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for _ in range(1 if spec.mean == "zero" else _PASSES):
            result = model.fit(
                disp="off",
                show_warning=False,
                backcast=float(np.nanmean(shocks**2)),
                starting_values=None if result is None else result.params.to_numpy(),
                options=_OPTIONS,
            )
            shocks = result.resid
        return _in_decimal_units(result, returns, scale, spec)


def _cap_persistence(process: Any) -> None:
    """Lower an arch volatility process's limit on persistence from 1 to MAX_PERSISTENCE, in place.

    arch's last constraint, for GARCH and EGARCH alike, is -persistence >= -1.
    """
    loadings, limits = process.constraints()
    limits[-1] = -MAX_PERSISTENCE
    process.constraints = lambda: (loadings, limits)


def _in_decimal_units(result: Any, returns: Vector, scale: float, spec: MarginalSpec) -> GarchEstimate:
    """Convert arch's `result` for `returns / scale` into an estimate for the returns themselves."""
    found = result.params.to_dict()
    mu, phi = found.get("mu", found.get("Const", 0.0)) * scale, found.get("y[1]", 0.0)
    alpha, gamma, beta = found["alpha[1]"], found.get("gamma[1]", 0.0), found["beta[1]"]
    shocks, sigmas = result.resid * scale, result.conditional_volatility * scale
    if spec.mean == "ar1":
        shocks[0], sigmas[0] = returns[0] - mu / (1 - phi), sigmas[1]
    z, last = shocks[-1] / sigmas[-1], sigmas[-1] ** 2
    if spec.volatility == "egarch":
        beta = min(beta, MAX_PERSISTENCE)
        omega = found["omega"] + (1 - beta) * 2 * math.log(scale)
        variance = np.exp(omega + alpha * (abs(z) - math.sqrt(2 / math.pi)) + gamma * z + beta * np.log(last))
    else:
        # arch lets its constraints be missed by a rounding error.
        alpha, gamma = max(alpha, 0.0), max(gamma, -max(alpha, 0.0))
        omega, beta = found["omega"] * scale**2, max(min(beta, MAX_PERSISTENCE - alpha - gamma / 2), 0.0)
        variance = omega + ((alpha + gamma * (z < 0)) * z * z + beta) * last
    next_mean, next_sigma = float(mu + phi * returns[-1]), float(np.sqrt(variance))
    return GarchEstimate(
        GarchDynamics(mu, phi, omega, alpha, gamma, beta, next_mean, next_sigma, spec.volatility == "egarch"),
        residuals=shocks / sigmas,
        sigmas=sigmas,
        loglik=float(result.loglikelihood - result.nobs * math.log(scale)),
        nu=found.get("nu", found.get("eta")),
        skew=found.get("lambda"),
        volatility=spec.volatility,
        engine="arch",
        converged=result.convergence_flag == 0,
    )
