"""This module finds prices under the wrong dates: with day and month swapped, or all shifted by a day."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tailwatch.market.calendars import Dates, day_of_month, swap_day_and_month, weekday_of
from tailwatch.market.quality import trailing
from tailwatch.market.quality.finding import FindingRecorder
from tailwatch.market.quotes import Quotes
from tailwatch.risk.arrays import Flags, Vector

# Dates count as swapped if, among the last SWAP_PRICES prices, at least FEWEST_SWAPPED look so.
SWAP_PRICES, FEWEST_SWAPPED = 120, 6
MONDAY, FRIDAY, SATURDAY, SUNDAY = 0, 4, 5, 6
YEAR = 365  # calendar days
FEWEST_PAIRS = 100  # the fewest common days from which a correlation is taken
# These are limits on the correlation with the other assets' next or previous day. Asian markets follow New
# York's last day by up to 0.7, so only more than that is a fault, unless the weekdays are a day out too.
ON_SHIFTED_WEEKDAYS, ON_ANY_WEEKDAYS = 0.25, 0.72


def check_swapped(dates: Dates, record: FindingRecorder) -> None:
    """Record a finding where a series seems to have day and month swapped in its dates.

    The sign is weekend prices that all become weekdays when swapped back. The file reader mends such dates if
    the order of the rows shows them, but in a sorted file only the weekends do.
    """
    weekend = weekday_of(dates) > FRIDAY
    if not weekend.any():
        return
    swappable = weekend & (day_of_month(dates) <= 12) & (weekday_of(swap_day_and_month(dates)) <= FRIDAY)
    count, others = (trailing.total(flags, SWAP_PRICES) for flags in (swappable, weekend & ~swappable))
    trailing.report(
        record,
        "swapped_dates",
        dates,
        trailing.latched((count >= FEWEST_SWAPPED) & (others == 0), (count == 0) | (others > 0)),
        "prices fall on weekends, but only up to the 12th of a month: a spreadsheet seems to have swapped "
        "day and month",
        "Export the prices again, and do not open and save them in a spreadsheet. If the dates are right:",
    )


@dataclass(frozen=True, eq=False)
class _StandardisedReturns:
    """This class holds one asset's daily log returns, in units of its trailing volatility."""

    days: NDArray[np.int64]  # the day on which each return ends, counted from 1970
    scores: Vector
    on_weekdays: Flags  # whether none of the last ten returns ended on a weekend

    @classmethod
    def from_quotes(cls, quotes: Quotes) -> "_StandardisedReturns":
        days = quotes.dates.astype("M8[D]").astype(np.int64)
        usable = (quotes.prices > 0) & np.isfinite(quotes.prices) & (np.diff(days, append=np.inf) > 0)
        days, returns = days[usable][1:], np.diff(np.log(quotes.prices[usable]))
        scores = trailing.scores(returns, trailing.volatility(returns))
        return cls(days, scores, trailing.total(weekday_of(days) > FRIDAY, 10) == 0)


class CommonMoves:
    """CommonMoves sums each day's standardised returns over the assets that trade only on weekdays.

    Each asset is compared with that one sum less itself, so the cost is linear in the number of assets.
    """

    def __init__(self, prices: Iterable[Quotes]) -> None:
        prices = [quotes for quotes in prices if len(quotes.dates)]
        ends = [int(day) for one in prices for day in one.dates[[0, -1]].astype("M8[D]").astype(np.int64)]
        self._first = min(ends, default=0)
        self._sums, self._counts = np.zeros((2, max(ends, default=0) - self._first + 1))
        for moves in map(_StandardisedReturns.from_quotes, prices):
            rows = moves.days[moves.on_weekdays] - self._first
            self._sums[rows] += moves.scores[moves.on_weekdays]
            self._counts[rows] += 1

    def check(self, quotes: Quotes, record: FindingRecorder) -> None:
        """Record a finding where an asset moves with the others' next or previous day, and not the same day.

        `quotes` must be among the prices that were summed.
        """
        moves = _StandardisedReturns.from_quotes(quotes)
        if len(moves.days) < FEWEST_PAIRS:
            return
        span = slice(moves.days[0] - self._first, moves.days[-1] - self._first + 1)
        rows = moves.days - moves.days[0]
        sums, counts = self._sums[span].copy(), self._counts[span].copy()
        sums[rows[moves.on_weekdays]] -= moves.scores[moves.on_weekdays]
        counts[rows[moves.on_weekdays]] -= 1
        asset, others = np.zeros(len(sums)), np.where(counts > 0, sums / np.maximum(counts, 1), 0)
        asset[rows] = moves.scores
        same = np.maximum(_correlation(asset, others)[rows], 0)
        weekdays = weekday_of(moves.days)
        for way, day, pair, gained, lost in (
            ("early", "next", (trailing.previous(asset), others), SUNDAY, FRIDAY),
            ("late", "previous", (asset, trailing.previous(others)), SATURDAY, MONDAY),
        ):
            lagged = _correlation(*pair)[rows]
            on = (lagged > ON_ANY_WEEKDAYS) & (lagged > 4 * same)
            if not moves.on_weekdays.all():
                shifted = (trailing.total(weekdays == gained, 60) > 6) & (
                    trailing.total(weekdays == lost, 60) == 0
                )
                on |= shifted & (lagged > ON_SHIFTED_WEEKDAYS) & (lagged > 2 * same)
            if on.any():
                trailing.report(
                    record,
                    "day_out",
                    moves.days.astype("M8[D]"),
                    trailing.latched(on, lagged <= same),
                    f"its moves match those of the other assets on the {day} day: its dates look a day "
                    f"{way}, which hides its correlations",
                    "Check its dates against the exchange's; a time zone often shifts them in an export. "
                    "If they are right:",
                )


def _correlation(one: Vector, other: Vector) -> Vector:
    """Return, for each calendar day, two series' uncentred correlation over the trailing year.

    Only days on which both moved count, and the result is 0 where those are fewer than FEWEST_PAIRS.
    """
    products = one * other
    both = products != 0
    scale = trailing.total(one * one * both, YEAR) * trailing.total(other * other * both, YEAR)
    enough = trailing.total(both, YEAR) >= FEWEST_PAIRS
    return np.where(enough, trailing.total(products, YEAR) / np.sqrt(np.maximum(scale, 1e-12)), 0)
