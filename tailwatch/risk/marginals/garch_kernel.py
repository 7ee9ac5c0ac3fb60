"""This module compiles the GJR-GARCH likelihood with Hansen's skewed t, and a bounded quasi-Newton search.

The kernels share a file because numba's cache does not notice a change in a callee elsewhere.

Returns y have unit variance. With e = y - mu - phi*lag and x the outside series scaled to [0, 1],

    h[t] = omega + shift*x[t] + (up if e[t-1] >= 0 else down) * e[t-1]^2 + beta*h[t-1].

Before the sample, h and e^2 both stand at the mean of e^2. GARCH ties `down` to `up`. The shape is eta =
1/nu, in which the likelihood is nearly quadratic; eta = 0 is the normal distribution. `theta` holds the SIZE
parameters, and a name such as `by_h` or `a_by_nu` is a derivative with respect to h or nu.
"""

import math

import numpy as np
from numba import njit

from tailwatch.risk.arrays import Matrix, Vector

MU, PHI, OMEGA, UP, DOWN, BETA, OMEGA_HIGH, ETA, SKEW = range(9)  # shift = OMEGA_HIGH - OMEGA
SIZE = 9
MAX_PERSISTENCE = 0.99999
WORK_ROWS = 8

_MAX_STEPS = 200
_FRESH_CURVATURE_STEPS = 2
_STALLED_GAIN = 1e-4
# A first optimum this far above a constant variance's log-likelihood is seldom beaten from another start.
_CLEAR_CLUSTERING = 30.0

_compiled = njit(
    cache=True,
    nogil=True,
    error_model="numpy",
    fastmath={"reassoc", "contract", "arcp"},
    no_cfunc_wrapper=True,
)


@_compiled
def _digamma(x: float) -> float:
    total = 0.0
    while x < 10:
        total -= 1 / x
        x += 1
    r = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))


@_compiled
def _sum_of_logs(values: Vector, count: int) -> float:
    """Return the sum of the logs of the first `count` values, taking one log for each product of 16.

    The values must be near enough to 1 for such a product not to overflow.
    """
    total, whole = 0.0, count - count % 16
    for start in range(0, whole, 16):
        product = 1.0
        for offset in range(16):
            product *= values[np.uint64(start + offset)]
        total += math.log(product)
    for t in range(whole, count):
        total += math.log(values[t])
    return total


@_compiled
def log_likelihood(theta: Vector, data: Matrix, work: Matrix) -> float:
    """Return the GJR-GARCH log-likelihood of n returns at the parameters `theta`.

    `data` (3, n + 1) has the returns, their lags and the outside series. `work` (WORK_ROWS, n + 1) receives
    the shocks, the variances with the next day's last, and for each day the log density's derivatives by
    variance, shock, eta and skew.
    """
    n = data.shape[1] - 1
    y, lag, x = data[0], data[1], data[2]
    e, h, by_h, by_e, by_eta, by_skew, term = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    mu, phi, omega, up, down, beta = theta[MU], theta[PHI], theta[OMEGA], theta[UP], theta[DOWN], theta[BETA]
    shift, eta, skew = theta[OMEGA_HIGH] - omega, theta[ETA], theta[SKEW]
    squares = 0.0
    for t in range(n):
        shock = y[t] - mu - phi * lag[t]
        e[t] = shock
        squares += shock * shock
    for t in range(n):
        term[t] = omega + shift * x[t + 1] + (down if e[t] < 0 else up) * e[t] * e[t]
    variance = omega + shift * x[0] + ((up + down) / 2 + beta) * squares / n
    h[0] = variance
    for t in range(n):
        variance = term[t] + beta * variance
        h[t + 1] = variance
    total = -0.5 * _sum_of_logs(h, n)

    if eta == 0:
        for t in range(n):
            slope = e[t] / h[t]
            total -= 0.5 * slope * e[t]
            by_e[t] = -slope
            by_h[t] = 0.5 * (slope * slope - 1 / h[t])
        return total - 0.5 * n * math.log(2 * math.pi)

    # Hansen (1994): density b*c * (1 + w^2/(nu - 2))^-k with w = (b*z + a) / (1 -+ skew).
    nu = 1 / eta
    k, spread = (nu + 1) / 2, 1 / (nu - 2)
    log_c = math.lgamma(k) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * (nu - 2))
    log_c_by_nu = 0.5 * (_digamma(k) - _digamma(nu / 2) - spread)
    a_by_skew = 4 * math.exp(log_c) * (nu - 2) / (nu - 1)
    a = skew * a_by_skew
    b = math.sqrt(1 + 3 * skew * skew - a * a)
    a_by_nu = a * (log_c_by_nu + spread - 1 / (nu - 1))
    b_by_nu, b_by_skew = -a * a_by_nu / b, (3 * skew - a * a_by_skew) / b
    left, right = 1 / (1 - skew), 1 / (1 + skew)
    root, pull = work[7], by_skew
    # Each loop writes few arrays, or the compiler gives up on vectorising it.
    for t in range(n):
        root[t] = 1 / math.sqrt(h[t])
    for t in range(n):
        centred = b * e[t] * root[t] + a
        side = left if centred < 0 else right
        w = centred * side
        term[t] = 1 + w * w * spread
        pull[t] = -2 * k * spread * w * side / term[t]  # the log density's derivative by `centred`
    for t in range(n):
        by_e[t] = pull[t] * b * root[t]
        by_h[t] = -0.5 * root[t] * root[t] * (1 + by_e[t] * e[t])
    for t in range(n):
        z = e[t] * root[t]
        by_nu = log_c_by_nu + b_by_nu / b + pull[t] * (b_by_nu * z + a_by_nu - 0.5 * spread * (b * z + a))
        by_eta[t] = -nu * nu * by_nu  # short of nu^2/2 * log(term), which is summed below
    for t in range(n):
        z = e[t] * root[t]
        centred = b * z + a
        by_side = centred * (left if centred < 0 else -right)
        pull[t] = b_by_skew / b + pull[t] * (b_by_skew * z + a_by_skew + by_side)
    logs = _sum_of_logs(term, n)
    by_eta[n] = 0.5 * nu * nu * logs
    return total + n * (log_c + math.log(b)) - k * logs


@_compiled
def gradient(theta: Vector, data: Matrix, work: Matrix, out: Vector) -> None:
    """Write to `out` the gradient at `theta`, for which `log_likelihood` must just have filled `work`.

    One backward pass gives each variance's total effect on the likelihood.
    """
    n = data.shape[1] - 1
    lag, x = data[1], data[2]
    e, h, by_h, by_e, by_eta, by_skew, effect = work[0], work[1], work[2], work[3], work[4], work[5], work[7]
    up, down, beta = theta[UP], theta[DOWN], theta[BETA]
    carried = effect[n] = 0.0
    for t in range(n - 1, -1, -1):
        carried = by_h[np.uint64(t)] + beta * carried
        effect[np.uint64(t)] = carried
    through_start = ((up + down) / 2 + beta) * carried / n
    mu = phi = omega = high = both = negative = persistence = squares = eta = skew = 0.0
    for t in range(n):
        shock, later = e[t], effect[t + 1]
        by_shock = by_e[t] + 2 * shock * (later * (down if shock < 0 else up) + through_start)
        mu -= by_shock
        phi -= by_shock * lag[t]
        both += later * shock * shock
        negative += later * shock * (shock if shock < 0 else 0.0)
        squares += shock * shock
    for t in range(n):
        omega += effect[t]
        high += effect[t] * x[t]
        persistence += effect[t + 1] * h[t]
        eta += by_eta[t]
        skew += by_skew[t]
    start = carried * squares / n
    out[MU], out[PHI], out[OMEGA], out[OMEGA_HIGH] = mu, phi, omega - high, high
    out[UP], out[DOWN], out[BETA] = both - negative + start / 2, negative + start / 2, persistence + start
    out[ETA], out[SKEW] = eta + by_eta[n], skew


@_compiled
def _outer_products(theta: Vector, data: Matrix, work: Matrix, tied: bool, out: Matrix) -> None:
    """Write to `out` the BHHH estimate of minus the Hessian: the sum of the daily scores' outer products."""
    n = data.shape[1] - 1
    lag, x, e, h, by_h, by_e, term = data[1], data[2], work[0], work[1], work[2], work[3], work[6]
    beta, nu, scores = theta[BETA], 1 / max(theta[ETA], 1e-9), np.empty((SIZE, n))
    mu = phi = omega = high = up = down = persistence = 0.0
    for t in range(n):
        omega, high, weight = beta * omega + 1 - x[t], beta * high + x[t], by_h[t]
        scores[MU, t], scores[PHI, t] = weight * mu - by_e[t], weight * phi - by_e[t] * lag[t]
        scores[OMEGA, t] = weight * omega
        scores[OMEGA_HIGH, t] = weight * high
        scores[BETA, t] = weight * persistence
        scores[UP, t], scores[DOWN, t] = weight * (up + down if tied else up), weight * down
        scores[ETA, t] = work[4, t] + 0.5 * nu * nu * math.log(term[t]) if theta[ETA] > 0 else 0.0
        scores[SKEW, t] = work[5, t]
        fall = min(e[t], 0.0)
        rise = e[t] - fall
        slope = 2 * (theta[UP] * rise + theta[DOWN] * fall)
        mu, phi = beta * mu - slope, beta * phi - slope * lag[t]
        up, down, persistence = beta * up + rise * rise, beta * down + fall * fall, beta * persistence + h[t]
    for i in range(SIZE):
        for j in range(i + 1):
            total = 0.0
            for t in range(n):
                total += scores[i, t] * scores[j, t]
            out[i, j] = out[j, i] = total


@_compiled
def _solve(matrix: Matrix, target: Vector, held: Vector, out: Vector, scratch: Matrix) -> None:
    """Solve `matrix @ out = target` by elimination for the entries that are not `held`; the others are 0."""
    for i in range(SIZE):
        out[i] = 0.0 if held[i] else target[i]
        for j in range(SIZE):
            scratch[i, j] = 0.0 if held[i] or held[j] else matrix[i, j]
        scratch[i, i] = 1.0 if held[i] else matrix[i, i] * (1 + 1e-10) + 1e-10
    for i in range(SIZE):
        for row in range(i + 1, SIZE):
            ratio = scratch[row, i] / scratch[i, i]
            out[row] -= ratio * out[i]
            for j in range(i, SIZE):
                scratch[row, j] -= ratio * scratch[i, j]
    for i in range(SIZE - 1, -1, -1):
        for j in range(i + 1, SIZE):
            out[i] -= scratch[i, j] * out[j]
        out[i] /= scratch[i, i]


@_compiled
def _bounded_step(
    theta: Vector, slope: Vector, curvature: Matrix, bounds: Matrix, tied: bool, step: Vector, spare: Matrix
) -> None:
    """Write to `step` the quadratic model's best step within the bounds and the limit on persistence.

    It is found by an active-set search. `slope` is the gradient, and `curvature` is minus the Hessian.
    """
    held = spare[SIZE]
    residual = spare[SIZE + 1]
    move = spare[SIZE + 2]
    normal = spare[SIZE + 3]
    along = spare[-1]
    for i in range(SIZE):
        step[i] = normal[i] = 0.0
        held[i] = 1.0 if bounds[0, i] == bounds[1, i] else 0.0
    normal[UP], normal[DOWN], normal[BETA] = 1.0 if tied else 0.5, 0.0 if tied else 0.5, 1.0
    room = max(MAX_PERSISTENCE - (theta[UP] + theta[DOWN]) / 2 - theta[BETA], 0.0)
    capped = False
    for _ in range(4 * SIZE):
        for i in range(SIZE):
            residual[i] = slope[i]
            for j in range(SIZE):
                residual[i] -= curvature[i, j] * step[j]
        _solve(curvature, residual, held, move, spare)
        rise = price = 0.0
        for i in range(SIZE):
            rise += normal[i] * move[i]
        if capped:
            _solve(curvature, normal, held, along, spare)
            price = rise / max(normal[UP] * along[UP] + normal[DOWN] * along[DOWN] + along[BETA], 1e-300)
            for i in range(SIZE):
                move[i] -= price * along[i]
            rise = 0.0
        length, blocker = (room / rise, SIZE) if rise > room else (1.0, -1)
        for i in range(SIZE):
            if move[i] != 0:
                reach = max((bounds[1 if move[i] > 0 else 0, i] - theta[i] - step[i]) / move[i], 0.0)
                if reach < length:
                    length, blocker = reach, i
        for i in range(SIZE):
            step[i] += length * move[i]
        room = max(room - length * rise, 0.0)
        if blocker == SIZE:
            capped = True
        elif blocker >= 0:
            held[blocker] = 1.0 if move[blocker] > 0 else -1.0
        elif price < 0:
            capped = False
        else:
            for i in range(SIZE):
                push = residual[i] - price * normal[i]
                for j in range(SIZE):
                    push -= curvature[i, j] * move[j]
                if blocker < 0 and push * held[i] < 0 and bounds[0, i] < bounds[1, i]:
                    held[i], blocker = 0.0, i
            if blocker < 0:
                return


@_compiled
def _update_curvature(curvature: Matrix, step: Vector, old: Vector, new: Vector, pushed: Vector) -> None:
    """Update `curvature` in place by BFGS, from the `old` and `new` gradients either side of `step`.

    Powell's damping keeps the matrix positive definite. `old` and `pushed` are overwritten.
    """
    expected = seen = 0.0
    for i in range(SIZE):
        old[i] -= new[i]
        pushed[i] = 0.0
        for j in range(SIZE):
            pushed[i] += curvature[i, j] * step[j]
        expected += step[i] * pushed[i]
        seen += step[i] * old[i]
    if expected > 0:
        share = 1.0 if seen >= 0.2 * expected else 0.8 * expected / (expected - seen)
        seen = share * seen + (1 - share) * expected
        for i in range(SIZE):
            old[i] = share * old[i] + (1 - share) * pushed[i]
        for i in range(SIZE):
            for j in range(SIZE):
                curvature[i, j] += old[i] * old[j] / seen - pushed[i] * pushed[j] / expected


@_compiled
def _maximise(
    theta: Vector, curvature: Matrix, bounds: Matrix, tied: bool, tolerance: float, data: Matrix, work: Matrix
) -> tuple[float, bool]:
    """Move `theta` in place to the likelihood's optimum, and return its value and whether it converged.

    The search stops when less than `tolerance` is left to gain. `curvature` is that of an earlier search
    nearby, or else zero. `bounds` is (2, SIZE), equal for a parameter that is not fitted.
    """
    spare = np.zeros((2 * SIZE + 1, SIZE))
    trial, step, slope, old_slope, pushed, rest = spare[0], spare[1], spare[2], spare[3], spare[4], spare[5:]
    best, gain = log_likelihood(theta, data, work), np.inf
    fresh_until = 0 if curvature[BETA, BETA] else _FRESH_CURVATURE_STEPS
    for count in range(_MAX_STEPS):
        gradient(theta, data, work, slope)
        if tied:
            slope[UP] += slope[DOWN]
        if count < fresh_until:
            _outer_products(theta, data, work, tied, curvature)
        elif count:
            _update_curvature(curvature, step, old_slope, slope, pushed)
        _bounded_step(theta, slope, curvature, bounds, tied, step, rest)
        gain = 0.0
        for i in range(SIZE):
            gain += slope[i] * step[i]
            old_slope[i] = slope[i]
        if not gain > tolerance:
            return best, gain > -_STALLED_GAIN
        length, value = 1.0, best
        while length > 1e-8:
            for i in range(SIZE):
                trial[i] = min(max(theta[i] + length * step[i], bounds[0, i]), bounds[1, i])
            if tied:
                trial[DOWN] = trial[UP]
            value = log_likelihood(trial, data, work)
            if value >= best + 1e-4 * length * gain:
                break
            # `top` is the top of the parabola through both ends of the step.
            top = 0.5 * length * gain / (length * gain + best - value)
            length *= min(top, 0.5) if top > 0.1 else 0.1
        if length > 1e-8:
            best = value
            for i in range(SIZE):
                theta[i], step[i] = trial[i], length * step[i]
        else:
            best = log_likelihood(theta, data, work)
            if count < fresh_until or gain < _STALLED_GAIN:
                break
            fresh_until = count + 2
    return best, gain < _STALLED_GAIN


@_compiled
def fit(
    starts: Matrix,
    curvatures: Matrix,
    bounds: Matrix,
    tied: bool,
    tolerance: float,
    data: Matrix,
    scale: float,
    path: Matrix,
) -> tuple[int, float, bool]:
    """Maximise the likelihood from each row of `starts`, in place; with empty `bounds`, only evaluate it.

    Return the best row, its log-likelihood and whether it converged. The rows after the first are tried only
    if its optimum is in doubt. `path` (2, days + 1) receives the residuals, and the standard deviations times
    `scale`. It is all one call, so that threads seldom wait for the GIL.
    """
    n = data.shape[1] - 1
    work, winner, best, converged = np.zeros((WORK_ROWS, n + 1)), 0, -np.inf, True
    for row in range(len(starts) if len(bounds) else 0):
        loglik, sound = _maximise(starts[row], curvatures[row], bounds, tied, tolerance, data, work)
        if row == 0 or loglik > best + 1e-6 or (sound and not converged and not loglik < best - 1e-3):
            winner, best, converged = row, loglik, sound
        if row == 0 and converged and len(starts) > 1:
            flat, constant = starts[0].copy(), -np.inf
            flat[UP] = flat[DOWN] = flat[BETA] = 0.0
            for variance in (1.0, 0.7):
                flat[OMEGA] = flat[OMEGA_HIGH] = variance
                constant = max(constant, log_likelihood(flat, data, work))
            if best - constant > _CLEAR_CLUSTERING:
                break
    best = log_likelihood(starts[winner], data, work)
    for t in range(n + 1):
        sigma = math.sqrt(work[1, t])
        path[0, t], path[1, t] = work[0, t] / sigma, sigma * scale
    return winner, best - n * math.log(scale), converged
