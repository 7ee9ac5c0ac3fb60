"""The past of some risk factors: their days, their levels, and their moves between any two dates."""

from collections.abc import Iterable
from datetime import date
from functools import cached_property

import numpy as np

from tailwatch.errors import InputError
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import FactorMoves
from tailwatch.market.calendars import Dates, next_day, portfolio_weekdays
from tailwatch.market.market import Market
from tailwatch.market.quality.finding import Finding
from tailwatch.market.quality.review import Reviewed
from tailwatch.market.returns import ReturnSeries
from tailwatch.wording import some

# The longest closure that still lets a date stand for the trading day before it.
MAX_CLOSURE_DAYS = 14


class History:
    def __init__(self, market: Market, factors: Iterable[RiskFactor]) -> None:
        self.market = market
        self.series = {factor: self._series_of(factor) for factor in sorted(set(factors))}
        self.factors = tuple(self.series)

    def _series_of(self, factor: RiskFactor) -> ReturnSeries:
        if factor.kind == "fx":
            return self.market.exchange_rate(factor.label, factor.name, factor.currency)
        return self.market.series(factor.name, factor.currency or None)

    @cached_property
    def _calendar(self) -> tuple[ReturnSeries, ...]:
        traded = (series for factor, series in self.series.items() if factor.sets_calendar)
        return tuple(traded) or tuple(self.series.values())

    @cached_property
    def prices(self) -> list[Reviewed]:
        return [series.reviewed for factor, series in self.series.items() if factor.kind == "price"]

    @property
    def days(self) -> Dates:
        return self.market.days(self._calendar)

    def weekdays_on(self, day: date) -> int:
        """The weekdays that count as days at that time."""
        rows = ((series, series.last_row(day)) for series in self._calendar)
        return portfolio_weekdays(list({int(series.weekdays[row]) for series, row in rows if row >= 0}))

    def day_for(self, wanted: date | None, days: Dates | None = None) -> date:
        """The last of the days, or the one that `wanted` stands for if markets were shut on it."""
        days = self.days if days is None else days
        first, last = days[0].item(), days[-1].item()
        if wanted is None:
            return last
        if not first <= wanted < next_day(last, self.weekdays_on(last)):
            raise InputError(
                f"as_of {wanted} is outside the data, which runs from {first} to {last}.\n"
                "Choose a date in that range, or bring the prices up to date."
            )
        day = days[days.searchsorted(np.datetime64(wanted), side="right") - 1].item()
        if (wanted - day).days > MAX_CLOSURE_DAYS:
            raise InputError(f"as_of {wanted} falls in a gap in the prices after {day}. Choose another date.")
        return day

    def require_prices(self, day: date) -> None:
        if late := [factor.label for factor, series in self.series.items() if series.last_row(day) < 0]:
            raise InputError(
                f"There is no price by {day} for {some(late, 8)}.\n"
                "Choose a later date, or supply a longer history."
            )

    def levels_on(self, day: date) -> dict[RiskFactor, float]:
        """As they were quoted at each one's last close."""
        rows = [series.last_row(day) for series in self.series.values()]
        if min(rows, default=0) < 0:
            self.require_prices(day)
        return {
            f: float(series.last_prices[row])
            for (f, series), row in zip(self.series.items(), rows, strict=True)
        }

    def moves(self, start: Dates, end: Dates, aged: bool = True) -> FactorMoves:
        """A scenario for each pair of dates. Where a market is shut its last close stands; before it, NaN."""
        changes = np.empty((len(self.series), len(end)))
        for row, (factor, series) in zip(changes, self.series.items(), strict=True):
            before, after = series.value_on(start), series.value_on(end)
            row[:] = after / before - 1 if factor.in_logs else after - before
        return FactorMoves(self.factors, [changes], (end - start).astype(np.int64) if aged else 0)

    def findings(self, first: date, last: date) -> list[Finding]:
        return [
            found for series in self.series.values() for found in self.market.findings(series, first, last)
        ]
