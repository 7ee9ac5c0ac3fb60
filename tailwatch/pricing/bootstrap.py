"""This module bootstraps zero rates from par yields."""

from collections.abc import Callable

import numpy as np

from tailwatch.risk.arrays import Matrix, Vector

_NEWTON_STEPS = 30


def bootstrap_zero_rates(
    tenors: Vector, yields: Matrix, frequency: int, curve_time: Callable[[float], Vector | float] = float
) -> Matrix:
    """Return continuously compounded zero rates (tenors, days) from par `yields` of the same shape.

    Rates are decimal, and `tenors` are in years. Each yield is the coupon of a bond issued at par, paid
    `frequency` times a year, counted back from its maturity. A tenor shorter than one period is a bill at
    simple interest. `curve_time` turns a tenor into each day's time on the curve. If no rate prices a bond at
    par, that day has NaN from its tenor on.
    """

    def curve_times(spans: Vector) -> Matrix:
        return np.array([np.broadcast_to(curve_time(years), yields.shape[1]) for years in spans])

    ends = np.append(0.0, tenors)
    times = curve_times(ends)
    logs = np.zeros(times.shape)  # the logs of the discount factors at the nodes
    for node, (tenor, coupon) in enumerate(zip(tenors, yields, strict=True), start=1):
        due = np.arange(tenor, 1e-9, -1 / frequency)[::-1]
        paid, after = curve_times(due), ends.searchsorted(due - 1e-9)
        amounts = coupon * (paid if tenor < 1 / frequency - 1e-9 else np.diff(due, prepend=0.0)[:, None])
        amounts[-1] += 1
        share = (paid - times[after - 1]) / (times[after] - times[after - 1])
        known = (1 - share) * logs[after - 1] + share * logs[after]
        logs[node] = _solve_at_par(amounts, known, share * (after == node)[:, None], -coupon * times[node])
    return -logs[1:] / times[1:]


def _solve_at_par(amounts: Matrix, known: Matrix, share: Matrix, log: Vector) -> Vector:
    """Return each day's log discount factor x at which sum(amounts * exp(known + share * x)) is 1, or NaN.

    The sum is over the payments of (payments, days), and Newton's method starts from `log`. Each day stops,
    and is summed, by itself, so the days beside it change no digit.
    """
    unsettled = np.ones(len(log), dtype=bool)
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            values = amounts * np.exp(known + share * log)
            step = (values.cumsum(axis=0)[-1] - 1) / (share * values).cumsum(axis=0)[-1]
            log = np.where(unsettled, log - step, log)
            unsettled &= np.abs(step) > 1e-10
            if not unsettled.any():
                break
    return np.where(unsettled | ~np.isfinite(log), np.nan, log)
