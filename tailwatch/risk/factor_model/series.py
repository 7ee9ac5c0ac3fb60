"""What the model takes, and the calendar on which series with different dates meet."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numba import njit
from numpy.typing import NDArray

from tailwatch.risk.arrays import Integers, Matrix, Vector

# A price moves in logs and is expected to stay where it is. Other logs, and differences, have no drift.
Kind = Literal["price", "log", "difference"]

WORKING_WEEK, WEEKEND = 0b0011111, 0b1100000
HALF_LIFE = 250  # days, of the weights with which factors and loadings are estimated


@dataclass(frozen=True, eq=False)
class Series:
    """A window of one risk factor's moves.

    A follower is regressed on the common factors but takes no part in choosing them, so adding one changes
    nothing for any other series.
    """

    name: str
    dates: NDArray[np.datetime64]  # of the levels, in days: one more than there are moves
    moves: Vector
    weekdays: int = WORKING_WEEK  # on which it will move; bit 0 is Monday
    kind: Kind = "price"
    follower: bool = False
    regressor: Vector | None = None  # an outside series for the variance, as known on each date


@dataclass(frozen=True, eq=False)
class Track:
    """Moves on a `Calendar`. Move t runs from the close of days[t] to that of days[t + 1]."""

    days: Integers
    moves: Vector
    weekdays: int

    def with_moves(self, moves: Vector) -> "Track":
        return Track(self.days, moves, self.weekdays)

    def since(self, day: int) -> "Track":
        first = int(self.days.searchsorted(day))
        return Track(self.days[first:], self.moves[first:], self.weekdays) if first else self


@dataclass(frozen=True, eq=False)
class Calendar:
    """Every day of the leaders' windows, counted from the day before the first."""

    origin: int  # in days since 1970
    length: int
    joint: Integers  # the days on which series are compared: a weekend counts only if all trade on it
    recency: Vector  # for each day, a weight that halves every HALF_LIFE joint days into the past

    @classmethod
    def of(cls, leaders: Sequence[Series]) -> "Calendar":
        calendars = list({one.dates.tobytes(): one.dates.view(np.int64) for one in leaders}.values())
        origin = int(min(days[0] for days in calendars)) - 1
        traded = np.zeros(int(max(days[-1] for days in calendars)) - origin + 1, dtype=bool)
        for days in calendars:
            traded[days[1:] - origin] = True
        shut = WEEKEND & ~int(np.bitwise_and.reduce([one.weekdays for one in leaders]))
        traded &= shut >> weekday_of(origin + np.arange(len(traded))) & 1 == 0
        age = traded.sum() - np.cumsum(traded)
        return cls(origin, len(traded), np.flatnonzero(traded), 0.5 ** (age / HALF_LIFE))

    def track(self, series: Series) -> Track:
        """Without what came before the calendar."""
        moves = np.ascontiguousarray(series.moves, dtype=np.float64)
        return Track(series.dates.view(np.int64) - self.origin, moves, series.weekdays).since(1)

    def table(self, tracks: Sequence[Track], summed: bool = False) -> Matrix:
        """(tracks, days): the moves, 0 where there is none. Later days are left out."""
        table = np.zeros((len(tracks), self.length))
        for row, track in zip(table, tracks, strict=True):
            _spread(track.days, track.moves, row, summed)
        return table

    def levels(self, tracks: Sequence[Track]) -> Matrix:
        """(tracks, days): the moves summed up to each day, from which those of any span can be read."""
        return self.table(tracks, summed=True)


@njit(cache=True, no_cfunc_wrapper=True)
def _spread(days: Integers, values: Vector, row: Vector, summed: bool) -> None:
    """Put each move's value on the day that ends it, in a row of zeros."""
    for t in range(np.searchsorted(days, len(row)) - 1):
        row[np.uint64(days[t + 1])] = values[t]
    if summed:
        total = 0.0
        for day in range(len(row)):
            total = row[day] = total + row[day]


def weekday_of(days: Integers) -> Integers:
    """0 for Monday, of days since 1970."""
    return (days + 3) % 7
