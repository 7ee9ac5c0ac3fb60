"""Zero rates from par yields."""

from collections.abc import Callable

import numpy as np

from tailwatch.risk.arrays import Matrix, Vector

_NEWTON_STEPS = 30


def zero_rates(
    tenors: Vector, yields: Matrix, frequency: int, time_of: Callable[[float], Vector | float] = float
) -> Matrix:
    """Of par `yields` (tenors, days), for a `Curve`. NaN from a tenor on whose bond no rate prices at par.

    Each yield is the coupon of a bond issued at par, paid `frequency` times a year, counted back from its
    maturity. A tenor shorter than one period is a bill at simple interest. `time_of` turns a tenor, in
    years, into each day's time on the curve.
    """

    def times_of(spans: Vector) -> Matrix:
        return np.array([np.broadcast_to(time_of(years), yields.shape[1]) for years in spans])

    ends = np.append(0.0, tenors)
    times = times_of(ends)
    logs = np.zeros(times.shape)  # of the discount factors at the nodes
    for node, (tenor, coupon) in enumerate(zip(tenors, yields, strict=True), start=1):
        due = np.arange(tenor, 1e-9, -1 / frequency)[::-1]
        paid, after = times_of(due), ends.searchsorted(due - 1e-9)
        amounts = coupon * (paid if tenor < 1 / frequency - 1e-9 else np.diff(due, prepend=0.0)[:, None])
        amounts[-1] += 1
        share = (paid - times[after - 1]) / (times[after] - times[after - 1])
        known = (1 - share) * logs[after - 1] + share * logs[after]
        logs[node] = _at_par(amounts, known, share * (after == node)[:, None], -coupon * times[node])
    return -logs[1:] / times[1:]


def _at_par(amounts: Matrix, known: Matrix, share: Matrix, log: Vector) -> Vector:
    """Newton's method. Each day stops, and is summed, by itself: the days beside it change no digit."""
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
