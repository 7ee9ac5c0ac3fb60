"""This module computes statistics over trailing windows, for every row at once. None looks at a later row."""

import numpy as np

from tailwatch.market.calendars import Dates
from tailwatch.market.quality import remedies
from tailwatch.market.quality.finding import FindingRecorder, runs
from tailwatch.risk.arrays import Flags, Vector

VOLATILITY_RETURNS = 60


def total(values: Vector | Flags, rows: int) -> Vector:
    """Return, for each row, the sum of the last `rows` values up to and including it, or of all so far."""
    sums = np.cumsum(values, dtype=np.float64)
    sums[rows:] -= sums[:-rows].copy()
    return sums


def volatility(returns: Vector, rows: int = VOLATILITY_RETURNS) -> Vector:
    """Return, for each row, the root mean square of the last `rows` returns up to and including it."""
    counts = np.minimum(np.arange(1, len(returns) + 1), rows)
    return np.sqrt(np.maximum(total(returns * returns, rows) / counts, 0))


def scores(returns: Vector, sigma: Vector) -> Vector:
    """Return `returns` divided by the volatility `sigma`, and clipped to +-3 so that no one day dominates."""
    return np.clip(returns / np.maximum(sigma, 1e-9), -3, 3)


def previous(values: Vector) -> Vector:
    """Return the values lagged by one row, with 0 in the first."""
    return np.append(0.0, values[:-1])[: len(values)]


def latched(on: Flags, off: Flags) -> Flags:
    """Return flags that are true from each `on` until the next `off`. Where both are true, `on` wins.

    With this hysteresis, a statistic that hovers near its threshold gives only one finding.
    """
    if not on.any():
        return on
    return on[np.maximum.accumulate(np.where(on | off, np.arange(len(on)), 0))]


def report(record: FindingRecorder, kind: str, dates: Dates, flags: Flags, message: str, remedy: str) -> None:
    """Record a finding for each run of `flags`, dated on the first of its `dates`.

    The setting that accepts the finding is appended to `remedy`, which should lead up to it.
    """
    remedy += "\n" + remedies.accept(record.asset, kind)
    for first, last in runs(flags):
        record.add(kind, dates[first].item(), message, remedy, last_date=dates[last].item())
