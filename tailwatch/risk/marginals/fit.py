"""Fits one asset's marginal, checks it, and steps down to simpler models until one is sound."""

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
from tailwatch.risk.marginals.distributions import Normal, ResidualDistribution, SkewT
from tailwatch.risk.marginals.empirical import Empirical, UnfitTail, with_pareto_tails, without_ties
from tailwatch.risk.marginals.influence import running_scale, winsorised
from tailwatch.risk.marginals.marginal import Estimate, FitStatus, Marginal
from tailwatch.risk.marginals.native import fit_ewma, fit_native
from tailwatch.risk.marginals.pareto import ANY_SHAPE
from tailwatch.risk.marginals.spec import MarginalSpec

MIN_RETURNS = 50
# A calm window fits a tail that ends, and the next one passes that end. From 1/2 on there is no variance.
ROBUST_SHAPES = 0.05, 0.4
# Returns that differ by less than this are one value and its rounding errors.
_NO_VARIATION = 1e-12
# The next day's volatility over the window's; and the range of the middle 90% of residuals, 3.3 if normal.
_SANE_VOLATILITY = (0.02, 30.0)
_SANE_SPREAD = (0.4, 8.0)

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
    """Fit decimal log returns, oldest first and without NaN.

    `factor` has one more value than `returns`: each is known before that day's return, the last before the
    next day's. If `robust`, the variance follows winsorised returns, while the residuals keep every return
    whole, and their tails have a finite variance. Such a fit keeps the peak nearest to a usual memory,
    so that like series get like fits, and has no diagnostics. A `core` of the returns, which other windows
    share, is fitted once to start all their searches.
    """
    returns = np.ascontiguousarray(returns, dtype=np.float64)
    _check_input(returns, spec, factor)
    rejections: list[_Rejection] = []
    seen = winsorised(returns, running_scale(returns)) if robust else returns
    for status, estimate in _ladder(seen, spec, factor, rejections, robust, core):
        if robust:
            estimate = estimate._replace(residuals=estimate.residuals + (returns - seen) / estimate.sigmas)
        ordered = np.sort(estimate.residuals)
        fault = None if estimate.volatility == "ewma" else _fault(estimate, ordered, seen)
        if fault is None and estimate.converged:
            reasons = [rejection.reason for rejection in rejections]
            if reasons:
                reasons.append(
                    f"used {_title(estimate)}" + (" without the factor" if factor is not None else "")
                )
            return _with_distribution(estimate, ordered, spec, status, reasons, robust)
        reason = f"{_title(estimate)} {fault or 'did not converge'}"
        rejections.append(_Rejection(reason, degenerate=fault is not None))
    raise AssertionError("the ladder ends in EWMA, which is always accepted")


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
    """`np.ptp`, which at this size spends most of its time on being called."""
    low = high = values[0]
    for value in values:  # the array's own methods take a second to compile
        low, high = np.minimum(low, value), np.maximum(high, value)
    return float(high - low)


def _ladder(
    returns: Vector,
    spec: MarginalSpec,
    factor: Vector | None,
    rejections: list[_Rejection],
    robust: bool,
    core: slice | None,
) -> Iterator[tuple[FitStatus, Estimate]]:
    """Each fallback is fitted only when the one before is refused; `rejections` then ends with why."""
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


def _fault(estimate: Estimate, ordered: Vector, returns: Vector) -> str | None:
    model, edge = estimate.dynamics, len(ordered) // 20
    if not math.isfinite(estimate.loglik + model.next_sigma + ordered[0] + ordered[-1]):
        return "gave figures that are not finite"
    ratio = model.next_sigma / math.sqrt(returns @ returns / len(returns))
    if not _SANE_VOLATILITY[0] < ratio < _SANE_VOLATILITY[1]:
        return f"forecast a volatility {ratio:.2g} times the window's"
    if not _SANE_SPREAD[0] < ordered[-1 - edge] - ordered[edge] < _SANE_SPREAD[1]:
        return "left residuals that are far from unit variance"
    if model.in_logs and not _forgets_its_start(estimate):
        return "is not invertible, so its variance is unstable"
    if abs(model.phi) >= 1:
        return "has an explosive mean"
    return None


def _forgets_its_start(estimate: Estimate) -> bool:
    """Wintenberger's (2013) condition: an error in EGARCH's log variance must shrink on average."""
    model, z = estimate.dynamics, estimate.residuals
    return bool(
        np.log(np.abs(model.beta - (model.alpha * np.abs(z) + model.gamma * z) / 2) + 1e-300).mean() < 0
    )


def _title(estimate: Estimate) -> str:
    family = "normal" if estimate.nu is None else "t" if estimate.skew is None else "skew-t"
    return f"{family} {estimate.volatility.upper()}" + (" through arch" if estimate.engine == "arch" else "")


def _with_distribution(
    estimate: Estimate,
    ordered: Vector,
    spec: MarginalSpec,
    status: FitStatus,
    reasons: list[str],
    robust: bool,
) -> Marginal:
    distribution: ResidualDistribution
    if spec.tails == "parametric" and (estimate.nu or spec.innovations == "normal"):
        distribution = SkewT(estimate.nu, estimate.skew or 0.0) if estimate.nu else Normal()
    elif spec.tails == "empirical":
        distribution = Empirical(without_ties(ordered))
    else:
        if spec.tails == "parametric":
            reasons.append("Pareto tails stand in for the t distribution's")
        try:
            shapes = ROBUST_SHAPES if robust else ANY_SHAPE
            distribution = with_pareto_tails(ordered, spec.tail_share, spec.tail_sigmas, shapes)
        except UnfitTail:
            distribution = Empirical(without_ties(ordered))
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
    """P-value of Ljung and Box's (1978) test over ten lags; NaN for a constant series."""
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
