"""This module turns the history of a curve, spread or volatility into a risk factor for each tenor."""

import math
import zlib
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from tailwatch.config.quality import QualitySettings
from tailwatch.config.term_structures import CurveSource, years_in
from tailwatch.errors import InputError
from tailwatch.market.quality import remedies
from tailwatch.market.quality.review import ReviewedPrices
from tailwatch.market.quality.tenors import review_tenors
from tailwatch.market.quality.window import Tallies
from tailwatch.market.quotes import Quotes
from tailwatch.market.returns import hash_by_date, series_of_moves
from tailwatch.pricing.bootstrap import bootstrap_zero_rates
from tailwatch.pricing.schedules import tenor_times
from tailwatch.risk.arrays import Flags, Vector

_TICKS = (1e-2, 1e-3, 1e-4)  # the steps to which quotes may be rounded, in percent: a basis point, and finer
_ROWS_FOR_A_TICK = 10  # the tick is judged from the quotes of this many days


class TermStructure:
    """A TermStructure is the checked history of a curve, spread or volatility, with a series for each tenor.

    Levels are decimals a year, and a curve's are continuously compounded zero rates. Moves are differences,
    or log ratios for a volatility. A day's move compares the same tenors on both days, so a tenor that comes
    or goes causes none. A tenor that is not quoted takes its neighbours' moves, so all have the whole
    history.
    """

    def __init__(
        self, label: str, quotes: Mapping[str, Quotes], quality: QualitySettings, curve: CurveSource | None
    ) -> None:
        self.label, self._curve = label, curve
        self.tenors = sorted(quotes, key=lambda tenor: years_in(tenor or "1Y"))
        self._quoted = quoted = review_tenors(label, self.tenors, [quotes[t] for t in self.tenors], quality)
        self.dates, self._in_logs = quoted.dates, label.startswith("vol:")
        if not len(self.dates):
            raise InputError(f"{label} has no usable value. Check its file, and [[quality.exclude]].")
        self._levels = np.full(quoted.values.shape, np.nan)
        for used, days in _days_by_tenor_set(~np.isnan(quoted.values)):
            time_of = cache(partial(tenor_times, self.dates[days]))
            self._levels[np.ix_(used, days)] = self._levels_of(used, days, time_of)
        moves, noise = self._daily_moves(), None if self._in_logs else self._noise()
        self.series = {
            tenor: series_of_moves(quotes[tenor].asset, self._as_prices(row, moves[row]), moves[row], noise)
            for row, tenor in enumerate(self.tenors)
        }

    def tenors_on(self, day: date) -> list[str]:
        """Return the tenors that have a level on the last date by `day`, shortest first.

        Raise InputError if the history starts later, or if no zero rates fit that date's par yields.
        """
        row = int(self.dates.searchsorted(np.datetime64(day), side="right")) - 1
        if row < 0:
            raise InputError(
                f"{self.label} starts on {self.dates[0]}, and is needed on {day}. Supply a longer history."
            )
        levels, quoted = self._levels[:, row], self._quoted.values[:, row]
        if (np.isnan(levels) != np.isnan(quoted)).any():
            raise InputError(
                f"No zero rates fit the par yields of {self.label} on {self.dates[row]}. Check that they are "
                f"in percent, or leave the day out:\n{remedies.exclude(self.label, self.dates[row].item())}"
            )
        return [
            tenor for tenor, level in zip(self.tenors, levels.tolist(), strict=True) if not math.isnan(level)
        ]

    def _as_prices(self, row: int, moves: Vector) -> ReviewedPrices:
        """Return the tenor in `row` as checked prices: the path of its `moves`, its levels and findings."""
        path, levels = np.append(0.0, moves.cumsum()), self._levels[row]
        if self._in_logs:
            path, levels = np.exp(path), np.exp(levels) / 100
        # A move of zero is no fault here, so the checks of a window are given ones instead.
        tallies = Tallies.from_returns(self.dates, np.ones(len(moves)), {})
        return ReviewedPrices(
            self.label, self.dates, path, levels, levels, self._quoted.findings[row], tallies
        )

    def _levels_of(
        self,
        used: NDArray[np.int64],
        days: NDArray[np.int64],
        time_of: Callable[[float], Vector | float] = float,
    ) -> Vector:
        """Return the levels (used, days) of the tenors in rows `used`, bootstrapped if they are par yields.

        A volatility's level is here the log of its percentage. `time_of` turns a tenor in years into the time
        to its maturity.
        """
        values = self._quoted.values[np.ix_(used, days)]
        if self._curve and self._curve.kind == "par":
            return bootstrap_zero_rates(
                self._quoted.years[used], values / 100, self._curve.frequency, time_of
            )
        return values if self._in_logs else values / 100

    def _daily_moves(self) -> Vector:
        """Return each tenor's daily moves as (tenors, dates - 1), interpolated where it is not quoted.

        Par yields are bootstrapped on nominal times. Six actual months have 181 to 184 days, which would move
        an unchanged rate of 5% by 8 basis points.
        """
        years, quoted = self._quoted.years, ~np.isnan(self._quoted.values)
        moves = np.zeros((len(years), len(self.dates) - 1))
        for used, days in _days_by_tenor_set(quoted[:, 1:] & quoted[:, :-1]):
            moved = self._levels_of(used, days + 1) - self._levels_of(used, days)
            place = np.interp(years, years[used], np.arange(len(used)))
            before, share = place.astype(int), (place % 1)[:, None]
            after = np.minimum(before + 1, len(used) - 1)
            # Par yields that no rates fit are far enough from the last to be reported as a jump.
            moves[:, days] = np.nan_to_num((1 - share) * moved[before] + share * moved[after])
        return moves

    def _noise(self) -> Vector:
        """Return uniform noise of up to half a tick for each daily move, as decimals of shape (dates - 1,).

        The noise breaks the ties of rounded quotes, which ruin a fit of the tails. Its draws depend only on
        the name and the date. All tenors share it, so it leaves their differences alone.
        """
        tick, values = np.full(len(self.dates), _TICKS[-1]), self._quoted.values
        for size in _TICKS[-2::-1]:
            finer = np.abs(values / size - np.round(values / size)) > 1e-3
            share = finer.sum(axis=0) / (~np.isnan(values)).sum(axis=0)
            tick[np.convolve(share, np.ones(_ROWS_FOR_A_TICK))[: len(tick)] < _ROWS_FOR_A_TICK / 2] = size
        key = np.full(len(tick), float(zlib.crc32(self.label.encode())))
        return (tick / 100 * (hash_by_date(self.dates, key) / 2.0**64 - 0.5))[1:]


def _days_by_tenor_set(used: Flags) -> Iterator[tuple[NDArray[np.int64], NDArray[np.int64]]]:
    """Yield each set of tenors that `used` (tenors, days) flags together, and its days, both as indices."""
    days: dict[bytes, list[int]] = {}
    for day, tenors in enumerate(np.ascontiguousarray(used.T)):
        days.setdefault(tenors.tobytes(), []).append(day)
    for same_set in days.values():
        if used[:, same_set[0]].any():
            yield np.flatnonzero(used[:, same_set[0]]), np.array(same_set)
