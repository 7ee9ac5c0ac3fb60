"""This module defines the factor model's input, and the calendar that aligns series with different dates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numba import njit
from numpy.typing import NDArray

from tailwatch.risk.arrays import Integers, Matrix, Vector

# A "price" moves in log returns, with the drift that keeps its expected level unchanged. Any other "log",
# such as that of an implied volatility, and a "difference", as of a rate, have no drift.
MoveKind = Literal["price", "log", "difference"]

WORKING_WEEK, WEEKEND = 0b0011111, 0b1100000
HALF_LIFE = 250  # in joint days, of the weights with which factors and loadings are estimated


@dataclass(frozen=True, eq=False)
class RiskFactorSeries:
    """This class holds one risk factor's daily moves over the window, oldest first.

    Moves are log returns or differences, as `kind` says. A `follower` is regressed on the common factors but
    takes no part in estimating them, so adding one changes nothing for any other series.
    """

    name: str
    dates: NDArray[np.datetime64]  # (moves + 1,) the dates of the closes
    moves: Vector
    weekdays: int = WORKING_WEEK  # a bit mask of the days on which it trades; bit 0 is Monday
    kind: MoveKind = "price"
    follower: bool = False
    regressor: Vector | None = None  # (moves + 1,) the variance's outside series, as known at each close


@dataclass(frozen=True, eq=False)
class MoveHistory:
    """A MoveHistory holds the moves of one series or component, with the numbers of their calendar days.

    Move t runs from the close of days[t] to the close of days[t + 1], so there is one more day than moves.
    """

    days: Integers
    moves: Vector
    weekdays: int

    def with_moves(self, moves: Vector) -> "MoveHistory":
        return MoveHistory(self.days, moves, self.weekdays)

    def since(self, day: int) -> "MoveHistory":
        """Return the part of this history that starts at the first close on or after `day`."""
        first = int(self.days.searchsorted(day))
        return MoveHistory(self.days[first:], self.moves[first:], self.weekdays) if first else self


@dataclass(frozen=True, eq=False)
class ModelCalendar:
    """A ModelCalendar numbers all calendar days of the window, from the day before its first close.

    The window is that of the leaders, the series from which the common factors are estimated. Series are
    compared on the joint days: those on which any leader moves, less each weekend day that is not a trading
    day of them all.
    """

    origin: int  # the date of day 0, in days since 1970
    length: int
    joint_days: Integers  # the numbers of the joint days, rising
    recency: Vector  # (length,) a weight of 1 on the last day, halving every HALF_LIFE joint days before

    @classmethod
    def of(cls, leaders: Sequence[RiskFactorSeries]) -> "ModelCalendar":
        """Return the calendar that spans the windows of the series from which the factors are estimated."""
        calendars = list({one.dates.tobytes(): one.dates.view(np.int64) for one in leaders}.values())
        origin = int(min(days[0] for days in calendars)) - 1
        traded = np.zeros(int(max(days[-1] for days in calendars)) - origin + 1, dtype=bool)
        for days in calendars:
            traded[days[1:] - origin] = True
        shut = WEEKEND & ~int(np.bitwise_and.reduce([one.weekdays for one in leaders]))
        traded &= shut >> weekday_of(origin + np.arange(len(traded))) & 1 == 0
        age = traded.sum() - np.cumsum(traded)
        return cls(origin, len(traded), np.flatnonzero(traded), 0.5 ** (age / HALF_LIFE))

    def history_of(self, series: RiskFactorSeries) -> MoveHistory:
        """Return a series' moves by this calendar's day numbers, without any that start before day 1."""
        moves = np.ascontiguousarray(series.moves, dtype=np.float64)
        return MoveHistory(series.dates.view(np.int64) - self.origin, moves, series.weekdays).since(1)

    def daily_moves(self, histories: Sequence[MoveHistory], summed: bool = False) -> Matrix:
        """Return each history's moves on the days that end them, as (histories, calendar days).

        A day without a move has 0, and days after the calendar are left out. `summed` gives running totals.
        """
        table = np.zeros((len(histories), self.length))
        for row, history in zip(table, histories, strict=True):
            _scatter_moves(history.days, history.moves, row, summed)
        return table

    def cumulative_moves(self, histories: Sequence[MoveHistory]) -> Matrix:
        """Return the sum of each history's moves up to each day, as (histories, calendar days)."""
        return self.daily_moves(histories, summed=True)


@njit(cache=True, no_cfunc_wrapper=True)
def _scatter_moves(days: Integers, values: Vector, row: Vector, summed: bool) -> None:
    """Write each value into a `row` of zeros at the day that ends its move; if `summed`, accumulate them."""
    for t in range(np.searchsorted(days, len(row)) - 1):
        row[np.uint64(days[t + 1])] = values[t]
    if summed:
        total = 0.0
        for day in range(len(row)):
            total = row[day] = total + row[day]


def weekday_of(days: Integers) -> Integers:
    """Return the weekday, 0 for Monday, of each of `days` since 1970."""
    return (days + 3) % 7
