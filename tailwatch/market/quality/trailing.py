"""Statistics of the last so many rows, for every row at once. None depends on a later row."""

import numpy as np

from tailwatch.market.calendars import Dates
from tailwatch.market.quality import remedies
from tailwatch.market.quality.finding import Recorder, runs
from tailwatch.risk.arrays import Flags, Vector

USUAL_RETURNS = 60


def total(values: Vector | Flags, rows: int) -> Vector:
    """The sum of each row and those before it, `rows` in all."""
    sums = np.cumsum(values, dtype=np.float64)
    sums[rows:] -= sums[:-rows].copy()
    return sums


def mean(values: Vector | Flags, rows: int) -> Vector:
    return total(values, rows) / np.minimum(np.arange(1, len(values) + 1), rows)


def usual_move(returns: Vector, rows: int = USUAL_RETURNS) -> Vector:
    return np.sqrt(np.maximum(mean(returns * returns, rows), 0))


def scores(returns: Vector, usual: Vector) -> Vector:
    """Returns in units of the usual move, clipped so that no one day decides a correlation."""
    return np.clip(returns / np.maximum(usual, 1e-9), -3, 3)


def previous(values: Vector) -> Vector:
    return np.append(0.0, values[:-1])[: len(values)]


def latched(on: Flags, off: Flags) -> Flags:
    """True from each `on` until the next `off`, so that a statistic near its threshold gives one finding."""
    if not on.any():
        return on
    return on[np.maximum.accumulate(np.where(on | off, np.arange(len(on)), 0))]


def report(record: Recorder, kind: str, dates: Dates, flags: Flags, message: str, remedy: str) -> None:
    """A finding for each stretch of `flags`, dated on the day that it could first be seen.

    `remedy` leads up to the settings that accept it.
    """
    remedy += "\n" + remedies.accept(record.asset, kind)
    for first, last in runs(flags):
        record.add(kind, dates[first].item(), message, remedy, last_date=dates[last].item())
