"""This module fits one series' marginal, checks it, and falls back to simpler models until one is sound."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import special

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Vector
from tailwatch.risk.marginals.arch_engine import fit_with_arch
from tailwatch.risk.marginals.distributions import (
    Empirical,
    Normal,
    ResidualDistribution,
    SkewT,
    TailFitError,
    break_ties,
    with_pareto_tails,
)
from tailwatch.risk.marginals.influence import running_volatility, winsorised
from tailwatch.risk.marginals.marginal import FitStatus, GarchEstimate, Marginal
from tailwatch.risk.marginals.native import fit_ewma, fit_native
from tailwatch.risk.marginals.pareto import SHAPE_BOUNDS
from tailwatch.risk.marginals.spec import MarginalSpec

MIN_RETURNS = 50
# A calm window would fit a tail with a finite end, which later moves pass. From 1/2 on there is no variance.
ROBUST_SHAPE_BOUNDS = 0.05, 0.4
# Returns that differ by less than this are one value and its rounding errors.
_NO_VARIATION = 1e-12
# Bounds on the next day's volatility over the window's, and on the range of the middle 90% of residuals,
# which is 3.3 if they are normal.
_PLAUSIBLE_VOLATILITY = (0.02, 30.0)
_PLAUSIBLE_SPREAD = (0.4, 8.0)

LJUNG_BOX_LAGS = 10


class _Rejection(NamedTuple):
    """A _Rejection records why one estimate was refused."""

    reason: str
    degenerate: bool  # the optimum itself is unsound, as opposed to a search that did not converge


def fit_marginal(
    returns: Vector,
    spec: MarginalSpec,
    factor: Vector | None = None,
    *,
    robust: bool = False,
    core: slice | None = None,
) -> Marginal:
    """Fit a marginal to daily log returns in decimal units, oldest first and without NaN.

    `factor` is an outside series for the variance, with one more value than `returns`: each is known before
    that day's return, and the last before the next day's.

    If `robust`, the variance follows winsorised returns, while the residuals keep every return whole, and
    their tails have a finite variance. Such a fit climbs from one usual starting point, so that like series
    get like fits, and has no Ljung-Box tests.

    `core` marks the returns that neighbouring days' windows share. They are fitted once, and each window's
    search starts from that fit.
    """
    returns = np.ascontiguousarray(returns, dtype=np.float64)
    _check_input(returns, spec, factor)
    rejections: list[_Rejection] = []
    fitted = winsorised(returns, running_volatility(returns)) if robust else returns
    for status, estimate in _fallback_chain(fitted, spec, factor, rejections, robust, core):
        if robust:
            estimate = estimate._replace(residuals=estimate.residuals + (returns - fitted) / estimate.sigmas)
        ordered = np.sort(estimate.residuals)
        fault = None if estimate.volatility == "ewma" else _degeneracy(estimate, ordered, fitted)
        if fault is None and estimate.converged:
            reasons = [rejection.reason for rejection in rejections]
            if reasons:
                reasons.append(
                    f"used {_model_name(estimate)}" + (" without the factor" if factor is not None else "")
                )
            return _with_distribution(estimate, ordered, spec, status, reasons, robust)
        reason = f"{_model_name(estimate)} {fault or 'did not converge'}"
        rejections.append(_Rejection(reason, degenerate=fault is not None))
    raise AssertionError("the fallbacks end in EWMA, which is always accepted")


def _check_input(returns: Vector, spec: MarginalSpec, factor: Vector | None) -> None:
    if len(returns) < MIN_RETURNS:
        raise InputError(f"{len(returns)} returns are too few to fit; supply at least {MIN_RETURNS}.")
    spread = _range(returns)
    if not math.isfinite(spread):
        raise InputError("Some returns are not finite. Remove the missing or non-positive prices.")
    if spread < _NO_VARIATION:
        raise InputError("The series is constant, so it has no risk to model. Leave it out, as cash.")
    if factor is not None:
        if len(factor) != len(returns) + 1 or not np.isfinite(factor).all():
            raise InputError("A factor needs a finite value for each return, and one for the next day.")
        if spec.engine == "arch" or spec.volatility not in ("garch", "gjr"):
            raise InputError('A factor needs engine = "native" and volatility = "garch" or "gjr".')


@njit(cache=True, no_cfunc_wrapper=True)
def _range(values: Vector) -> float:
    """Return `np.ptp(values)`, without the overhead of the call, which is most of its time at this size."""
    low = high = values[0]
    for value in values:  # the array's own methods take a second to compile
        low, high = np.minimum(low, value), np.maximum(high, value)
    return float(high - low)


def _fallback_chain(
    returns: Vector,
    spec: MarginalSpec,
    factor: Vector | None,
    rejections: list[_Rejection],
    robust: bool,
    core: slice | None,
) -> Iterator[tuple[FitStatus, GarchEstimate]]:
    """Yield the status and estimate of the model in `spec`, then of each simpler fallback, ending in EWMA.

    Each is fitted only when it is asked for. By then the caller must have added to `rejections` why it
    refused the one before.
    """
    if spec.volatility == "ewma":
        yield "ok", fit_ewma(returns, spec.decay)
    elif spec.volatility == "egarch":
        yield "ok", fit_with_arch(returns, spec)
        yield "fallback_gjr", fit_native(returns, replace(spec, volatility="gjr"))
    elif spec.engine == "arch":
        yield "ok", fit_with_arch(returns, spec)
        yield "fallback_native", fit_native(returns, spec)
    else:
        yield "ok", fit_native(returns, spec, factor, robust, core)
        # Another search cannot mend an optimum that is itself degenerate.
        if not rejections[-1].degenerate:
            yield "fallback_arch", fit_with_arch(returns, spec)
    # Many zero returns can collapse a t likelihood, but hardly a normal one.
    yield "fallback_garch", fit_native(returns, replace(spec, volatility="garch", innovations="normal"))
    yield "fallback_ewma", fit_ewma(returns, spec.decay)


def _degeneracy(estimate: GarchEstimate, ordered: Vector, returns: Vector) -> str | None:
    """Return in words what is unsound about an estimate, or None. `ordered` are its sorted residuals."""
    model, edge = estimate.dynamics, len(ordered) // 20
    if not math.isfinite(estimate.loglik + model.next_sigma + ordered[0] + ordered[-1]):
        return "gave figures that are not finite"
    ratio = model.next_sigma / math.sqrt(returns @ returns / len(returns))
    if not _PLAUSIBLE_VOLATILITY[0] < ratio < _PLAUSIBLE_VOLATILITY[1]:
        return f"forecast a volatility {ratio:.2g} times the window's"
    if not _PLAUSIBLE_SPREAD[0] < ordered[-1 - edge] - ordered[edge] < _PLAUSIBLE_SPREAD[1]:
        return "left residuals that are far from unit variance"
    if model.in_logs and not _is_invertible(estimate):
        return "is not invertible, so its variance is unstable"
    if abs(model.phi) >= 1:
        return "has an explosive mean"
    return None


def _is_invertible(estimate: GarchEstimate) -> bool:
    """Return whether an error in EGARCH's log variance shrinks on average (Wintenberger 2013)."""
    model, z = estimate.dynamics, estimate.residuals
    return bool(
        np.log(np.abs(model.beta - (model.alpha * np.abs(z) + model.gamma * z) / 2) + 1e-300).mean() < 0
    )


def _model_name(estimate: GarchEstimate) -> str:
    family = "normal" if estimate.nu is None else "t" if estimate.skew is None else "skew-t"
    return f"{family} {estimate.volatility.upper()}" + (" through arch" if estimate.engine == "arch" else "")


def _with_distribution(
    estimate: GarchEstimate,
    ordered: Vector,
    spec: MarginalSpec,
    status: FitStatus,
    reasons: list[str],
    robust: bool,
) -> Marginal:
    """Return the marginal of an accepted estimate, with a distribution fitted to its sorted residuals.

    The `reasons` for any fallback become the marginal's note.
    """
    distribution: ResidualDistribution
    if spec.tails == "parametric" and (estimate.nu or spec.innovations == "normal"):
        distribution = SkewT(estimate.nu, estimate.skew or 0.0) if estimate.nu else Normal()
    elif spec.tails == "empirical":
        distribution = Empirical(break_ties(ordered))
    else:
        if spec.tails == "parametric":
            reasons.append("Pareto tails stand in for the t distribution's")
        try:
            shapes = ROBUST_SHAPE_BOUNDS if robust else SHAPE_BOUNDS
            distribution = with_pareto_tails(ordered, spec.tail_share, spec.tail_sigmas, shapes)
        except TailFitError:
            distribution = Empirical(break_ties(ordered))
            status = "fallback_empirical" if status == "ok" else status
            reasons.append(
                "too many tied residuals for Pareto tails, so their empirical distribution is used"
            )
    note = "; ".join(reasons)
    return Marginal(
        dynamics=estimate.dynamics,
        distribution=distribution,
        residuals=estimate.residuals,
        sigmas=estimate.sigmas,
        loglik=estimate.loglik,
        nu=estimate.nu,
        skew=estimate.skew,
        volatility=estimate.volatility,
        engine=estimate.engine,
        factor_coefficient=estimate.factor_coefficient,
        ljung_box_p=math.nan if robust else ljung_box_p(estimate.residuals),
        ljung_box_squared_p=math.nan if robust else ljung_box_p(estimate.residuals**2),
        status=status,
        note=f"{note[0].upper()}{note[1:]}." if note else "",
    )


def ljung_box_p(values: Vector) -> float:
    """Return the p-value of Ljung and Box's (1978) test over ten lags, or NaN for a constant series."""
    return float(special.chdtrc(LJUNG_BOX_LAGS, _ljung_box_statistic(values, np.empty(len(values)))))


# Too brief to be worth releasing the GIL.
@njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract"}, no_cfunc_wrapper=True)
def _ljung_box_statistic(values: Vector, centred: Vector) -> float:
    count, mean, squares, total = len(values), 0.0, 0.0, 0.0
    for t in range(count):
        mean += values[t]
    for t in range(count):
        centred[t] = values[t] - mean / count
        squares += centred[t] * centred[t]
    for lag in range(1, LJUNG_BOX_LAGS + 1):
        later, products = centred[lag:], 0.0
        for t in range(count - lag):
            products += centred[t] * later[t]
        total += products * products / (count - lag)
    return count * (count + 2) * total / (squares * squares)
