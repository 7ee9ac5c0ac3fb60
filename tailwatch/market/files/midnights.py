"""Daily bars stamped at local midnight but written in UTC, which east of Greenwich is the evening before."""

import numpy as np
from numpy.typing import NDArray

from tailwatch.market.calendars import weekday_of

_HOUR = 3600
# From which hour a stamp may be such a midnight. Markets that do trade from Sunday to Thursday close by
# 12:30 UTC or off the half hour, and long before 21:00 by their own clocks.
UNIX_FROM, UTC_FROM, UNZONED_FROM = 10, 13, 21

NOTE = "Evening times that run from Sunday to Thursday were read as the next day's, written in UTC."


def evenings_before(
    days: NDArray[np.int64], seconds: NDArray[np.float64], from_hour: int
) -> NDArray[np.bool_]:
    """Which stamps belong to the next date. Each time of day is judged alone: a table may mix markets."""
    weekdays = weekday_of(days)
    late = (seconds >= from_hour * _HOUR) & ((seconds % (_HOUR / 2) == 0) | (from_hour == UNIX_FROM))
    on_weekend_eve = seconds[late & ((weekdays == 4) | (weekdays == 5))]
    late &= ~np.isin(seconds, on_weekend_eve)
    sundays = seconds[late & (weekdays == 6)]
    if len(sundays) < 2:
        return np.zeros(len(days), bool)
    # Summer time moves the stamp by an hour, and a short table may have no Sunday on one side of that.
    return late & np.isin(seconds, np.add.outer(sundays, [-_HOUR, 0, _HOUR]))
