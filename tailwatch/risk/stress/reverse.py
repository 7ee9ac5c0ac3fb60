"""This module finds the factor move that brings a given chance of a large loss: a reverse stress test.

The method is that of Labriji et al. (2021). A breach is a return at or below a threshold. A logistic
regression of the breaches gives a start, and a Robbins-Monro search refines it. A bootstrap shows how far the
answers would move on another sample of returns.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, log_expit, logit, ndtr, ndtri, stdtr

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Flags, Matrix, Vector
from tailwatch.risk.stress.response import (
    ResponseCurve,
    ResponseShape,
    StudentNoise,
    fit_curve,
    fit_noise,
    noise_p_value,
)

BREACH_PROBABILITIES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
MIN_OBSERVATIONS = 30
MIN_BREACHES = 5
RELATION_SIGNIFICANCE = 0.01
COVERAGE = 0.95  # the confidence of every interval

Caveat = Literal["no root", "several roots", "outside observed range", "not converged"]

_RESOLUTION = 31  # the number of knots in a curve that is refitted to a resample


@dataclass(frozen=True, eq=False)
class SearchTrace:
    """A SearchTrace holds the course of Robbins-Monro searches, as arrays (steps + 1, chains)."""

    estimates: Matrix
    errors: Matrix  # the standard deviation that the procedure gives its own estimate


def robbins_monro_joseph(
    trial: Callable[[Vector], Flags],
    target: Vector,
    start: Vector,
    slope: Vector,
    spread: float,
    steps: int,
    bounds: tuple[float, float],
) -> SearchTrace:
    """Seek, for each chain, the x at which the random `trial(x)` succeeds with probability `target`.

    This is Joseph's (2004) efficient Robbins-Monro procedure for binary outcomes. `target`, `start` and
    `slope` are (chains,). `slope` guesses that probability's derivative at the root, and may be negative;
    `spread` is the standard deviation of `start`'s error. With `q = inv(Phi)(target)`, `beta = slope/phi(q)`
    and at first `v = (beta*spread)^2`, each step takes

        b = Phi(q/sqrt(1+v)),  c = v/sqrt(1+v) * phi(q/sqrt(1+v)),
        x -= c/(beta*b*(1-b)) * (trial(x) - b),  v -= c^2/(b*(1-b)),  error = sqrt(v)/|beta|.
    """
    q = ndtri(target)
    beta = slope / _density(q)
    estimates, variances = np.empty((2, steps + 1, len(target)))
    estimates[0], variances[0] = np.clip(start, *bounds), (beta * spread) ** 2
    for n in range(steps):
        x, v = estimates[n], variances[n]
        root = np.sqrt(1 + v)
        b, c = ndtr(q / root), v / root * _density(q / root)
        gain = c / (b * (1 - b))
        estimates[n + 1] = (x - gain / beta * (trial(x) - b)).clip(*bounds)
        variances[n + 1] = v - gain * c
    return SearchTrace(estimates, np.sqrt(variances) / np.abs(beta))


def _density(z: Vector) -> Vector:
    return np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class Logistic:
    """A Logistic gives the chance that a return stays above its loss threshold, at a factor move x.

    P(no breach | x) = 1 / (1 + exp(-(intercept + slope*x)))
    """

    intercept: float
    slope: float
    loglik: float | None = None  # None where it was implied by a regression line, not fitted to breaches

    def root(self, safe_probability: Vector) -> Vector:
        """Return the factor move at which the chance of no breach is each `safe_probability`."""
        return (logit(safe_probability) - self.intercept) / self.slope


def fit_logistic(factor: Vector, safe: Flags) -> Logistic | None:
    """Fit the flags `safe` (periods,) to the factor's moves by maximum likelihood, with damped Newton steps.

    Return None if the factor separates the two classes, so that no maximum exists, or if none is reached.
    """
    calm, breached = factor[safe], factor[~safe]
    if not (len(calm) and len(breached)) or calm.min() >= breached.max() or breached.min() >= calm.max():
        return None
    unit = factor.std()
    design = np.column_stack([np.ones(len(factor)), factor / unit])

    def loglik(point: Vector) -> float:
        return float(log_expit(np.where(safe, 1, -1) * (design @ point)).sum())

    point = np.zeros(2)
    for _ in range(200):
        chance = expit(design @ point)
        step = np.linalg.lstsq((design.T * (chance * (1 - chance))) @ design, design.T @ (safe - chance))[0]
        while loglik(point + step) < loglik(point):
            step /= 2
        point = point + step
        if np.abs(step).max() < 1e-9:
            return Logistic(float(point[0]), float(point[1] / unit), loglik(point))
    return None


def implied_logistic(factor: Vector, response: Vector, threshold: float) -> Logistic:
    """Return the chance of `response` > `threshold` under a least-squares line with logistic residuals.

    Unlike a logistic regression, it needs no breach in the data.
    """
    slope, intercept = np.polyfit(factor, response, 1)
    spread = max(np.std(response - intercept - slope * factor), 0.01 * response.std())
    scale = spread * np.sqrt(3) / np.pi
    return Logistic(float((intercept - threshold) / scale), float(slope / scale))


@dataclass(frozen=True)
class ReverseScenario:
    """A ReverseScenario gives the factor move that brings one probability of breaching the loss threshold.

    Moves are in the factor's units, and None where no move within reach gives this probability. `low` to
    `high` is the search's own interval. It covers the simulation's error only and shrinks with the number of
    steps; the error in the fitted curve and noise is larger.
    """

    breach_probability: float
    move: float | None
    low: float | None
    high: float | None
    exact_move: float | None  # the root of the fitted model, which `move` tends to
    caveats: tuple[Caveat, ...]  # "not converged": `exact_move` is outside the interval


@dataclass(frozen=True, eq=False)
class ReverseStress:
    """A ReverseStress holds the answers of a reverse stress test, and the fitted model behind them.

    return = curve(factor move) + noise,  with a breach where return <= threshold
    """

    scenarios: tuple[ReverseScenario, ...]
    threshold: float
    n_obs: int
    n_breaches: int
    correlation: float  # if negative, it is a rise in the factor that hurts
    observed_range: tuple[float, float]
    logistic: Logistic
    tau: float  # the standard deviation that the search assumes for its starting moves
    shape: ResponseShape
    curve: ResponseCurve
    noise: StudentNoise | None
    noise_is_fitted: bool
    noise_p_value: float | None
    trace: SearchTrace  # one chain for each scenario
    warnings: tuple[str, ...]


def reverse_stress(
    response: Vector,
    factor: Vector,
    threshold: float,
    breach_probabilities: Sequence[float] = BREACH_PROBABILITIES,
    *,
    shape: ResponseShape = "loess",
    noise: StudentNoise | Literal["fitted", "none"] = "fitted",
    steps: int = 5000,
    seed: int = 0,
) -> ReverseStress:
    """Find, for each probability p, the factor move x with `P(curve(x) + noise <= threshold) = p`.

    `response` and `factor` are returns over the same periods, without NaN. `threshold` is a return, so
    negative for a loss; Labriji et al. (2021) take `np.quantile(response, 0.05)`, and their `a` is 1 - p.
    Without noise, every p leads to the move at which the curve itself meets the threshold.

    Raise InputError if the two series show no relation at the 1% level, as any answer would be noise.
    """
    response, factor = np.asarray(response, dtype=np.float64), np.asarray(factor, dtype=np.float64)
    chances = np.asarray(breach_probabilities, dtype=np.float64)
    _check_settings(threshold, chances, steps)
    correlation = _checked_correlation(response, factor)
    safe = response > threshold
    logistic, tau, start_warnings = _starting_point(response, factor, threshold, correlation)
    curve = fit_curve(factor, response, shape)
    distribution, p_value, noise_warnings = _noise(response - curve(factor), noise, response.std())
    rng = np.random.default_rng(seed)

    def stays_safe(moves: Vector) -> Flags:
        shocks = (
            0.0 if distribution is None else distribution.scale * rng.standard_t(distribution.df, len(moves))
        )
        return curve(moves) + shocks > threshold

    starts, slopes = logistic.root(1 - chances), _slopes(logistic, curve, distribution, chances, tau)
    trace = robbins_monro_joseph(
        stays_safe, 1 - chances, starts, slopes, tau, steps, (curve.moves[0], curve.moves[-1])
    )
    levels = threshold - (np.zeros(len(chances)) if distribution is None else distribution.quantile(chances))
    observed = float(factor.min()), float(factor.max())
    margins = ndtri(0.5 + COVERAGE / 2) * trace.errors[-1]
    scenarios = tuple(
        _scenario(chances[i], float(trace.estimates[-1, i]), margins[i], curve.crossings(levels[i]), observed)
        for i in range(len(chances))
    )
    return ReverseStress(
        scenarios=scenarios,
        threshold=float(threshold),
        n_obs=len(safe),
        n_breaches=int(np.sum(~safe)),
        correlation=correlation,
        observed_range=observed,
        logistic=logistic,
        tau=tau,
        shape=shape,
        curve=curve,
        noise=distribution,
        noise_is_fitted=distribution is not None and noise == "fitted",
        noise_p_value=p_value,
        trace=trace,
        warnings=(*start_warnings, *noise_warnings),
    )


def _check_settings(threshold: float, chances: Vector, steps: int) -> None:
    if chances.ndim != 1 or len(chances) == 0 or not ((chances > 0) & (chances < 1)).all():
        raise InputError(f"Breach probabilities must lie between 0 and 1, not {chances.tolist()}.")
    if not -np.inf < threshold < np.inf:
        raise InputError(f"The threshold must be a return, such as -0.05 for a loss of 5%, not {threshold}.")
    if steps < 1:
        raise InputError(f"Give one step or more, not {steps}.")


def _checked_correlation(response: Vector, factor: Vector) -> float:
    """Return the two series' correlation, or raise InputError if they are too short, flat or unrelated."""
    if response.ndim != 1 or response.shape != factor.shape or not np.isfinite([response, factor]).all():
        raise InputError("Reverse stress needs two series of returns on the same dates, with none missing.")
    if (rows := len(response)) < MIN_OBSERVATIONS:
        raise InputError(f"Reverse stress needs {MIN_OBSERVATIONS} returns, not {rows}. Use a longer window.")
    if np.ptp(response) == 0 or np.ptp(factor) == 0:
        raise InputError("Reverse stress needs returns that vary. Check both series for stale prices.")
    correlation = float(np.corrcoef(response, factor)[0, 1])
    t_ratio = abs(correlation) * np.sqrt((rows - 2) / max(1 - correlation**2, 1e-300))
    if 2 * stdtr(rows - 2, -t_ratio) > RELATION_SIGNIFICANCE:
        raise InputError(
            f"The factor does not explain these returns: a correlation of {correlation:.2f} over {rows} "
            "periods could be chance. Choose another factor or a longer window."
        )
    return correlation


def _starting_point(
    response: Vector, factor: Vector, threshold: float, correlation: float
) -> tuple[Logistic, float, list[str]]:
    """Return the logistic model that starts the search, the standard deviation of its roots, and warnings.

    There is a warning if a regression line had to stand in for the logistic regression.
    """
    safe = response > threshold
    breaches = int(np.sum(~safe))
    if min(breaches, len(safe) - breaches) < MIN_BREACHES:
        cause = f"{breaches} of {len(safe)} periods breached the threshold, so the answers rest on the model"
    elif (logistic := fit_logistic(factor, safe)) is None:
        cause = "The factor separates the breaches perfectly, so no logistic regression exists"
    elif logistic.slope * correlation <= 0:
        raise InputError(
            "The breaches came with factor moves that are usually favourable, so no single direction "
            "of the factor explains them. Choose another factor."
        )
    else:
        # Breaches bunched at one move would leave the chains no room to travel.
        return logistic, float(max(factor[~safe].std(ddof=1), 0.5 * factor.std())), []
    warning = f"{cause}. The search starts from the regression line instead."
    return implied_logistic(factor, response, threshold), float(2 * factor.std()), [warning]


def _slopes(
    logistic: Logistic, curve: ResponseCurve, distribution: StudentNoise | None, chances: Vector, tau: float
) -> Vector:
    """Return the guessed derivative of the chance of no breach by the factor move, at each of `chances`.

    The guess is the logistic's `slope*p*(1-p)`, but no steeper than the fitted model's. A logistic is too
    steep in a t's tails, and that makes the search's steps and intervals too small.
    """
    guess = logistic.slope * chances * (1 - chances)
    if distribution is None:
        return guess
    starts = logistic.root(1 - chances)
    rise = (curve(starts + tau / 2) - curve(starts - tau / 2)) / tau
    implied = rise * np.exp(distribution.log_density(distribution.quantile(chances)))
    return guess * np.clip(implied / guess, 0.05, 1)


def _noise(
    residuals: Vector, choice: StudentNoise | str, response_spread: float
) -> tuple[StudentNoise | None, float | None, list[str]]:
    """Return the distribution of the residuals about the curve, its p-value, and any warnings.

    The first two are None if there is to be no noise, or if the curve fits exactly.
    """
    if choice == "none":
        return None, None, []
    if isinstance(choice, StudentNoise):
        distribution = choice
    elif residuals.std() < 1e-4 * response_spread:
        return None, None, ["The factor explains these returns exactly, so every probability has one answer."]
    else:
        distribution = fit_noise(residuals)
    p_value = noise_p_value(residuals, distribution)
    misfit = (
        f"The Student t noise fits the residuals poorly (Kolmogorov-Smirnov p = {p_value:.2g}), "
        "so distrust the answers for probabilities far from 50%."
    )
    return distribution, p_value, [misfit] if p_value < 0.05 else []


def _scenario(
    chance: float, move: float, margin: float, roots: Vector, observed: tuple[float, float]
) -> ReverseScenario:
    if len(roots) == 0:
        return ReverseScenario(float(chance), None, None, None, None, ("no root",))
    exact = float(roots[np.abs(roots - move).argmin()])
    applies: dict[Caveat, bool] = {
        "several roots": len(roots) > 1,
        "outside observed range": min(move, exact) < observed[0] or max(move, exact) > observed[1],
        "not converged": abs(move - exact) > margin,
    }
    caveats = tuple(caveat for caveat, holds in applies.items() if holds)
    return ReverseScenario(float(chance), move, move - float(margin), move + float(margin), exact, caveats)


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
