"""Joseph's (2004) efficient Robbins-Monro procedure for binary outcomes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from tailwatch.risk.arrays import Flags, Matrix, Vector


@dataclass(frozen=True, eq=False)
class Trace:
    """Both are (steps + 1, chains): the start, then the state after each step."""

    estimates: Matrix
    errors: Matrix  # the standard deviation that the procedure gives its own estimate


def run_chains(
    trial: Callable[[Vector], Flags],
    target: Vector,
    start: Vector,
    slope: Vector,
    spread: float,
    steps: int,
    bounds: tuple[float, float],
) -> Trace:
    """For each chain, seek the x at which `trial(x)` succeeds with probability `target`.

    `slope` guesses that probability's derivative at the root, and may be negative; `spread` is the doubt
    about `start`. With `q = inv(Phi)(target)`, `beta = slope/phi(q)` and at first `v = (beta*spread)^2`:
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
    return Trace(estimates, np.sqrt(variances) / np.abs(beta))


def _density(z: Vector) -> Vector:
    return np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)
