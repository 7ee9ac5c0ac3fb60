"""This module gives the past of some risk factors: their trading days, levels, and moves between dates."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property

import numpy as np

from tailwatch.errors import InputError
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import FactorMoves, ObservationDates, years_to_tenor
from tailwatch.market.calendars import Dates, next_day, portfolio_weekdays
from tailwatch.market.currencies import Conversion
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.market import Market
from tailwatch.market.quality.finding import Finding
from tailwatch.market.quality.review import ReviewedPrices
from tailwatch.market.returns import ReturnSeries
from tailwatch.pricing.schedules import years_between
from tailwatch.wording import some

# A date on which markets are shut stands for the last trading day, if that is at most this many days before.
MAX_CLOSURE_DAYS = 14


class History:
    """A History holds the past series of a set of risk factors, and the trading days that they imply.

    `factors` is sorted, and `series` has the series of each. Flat curves have no history and are left out.
    """

    def __init__(self, market: Market, factors: Iterable[RiskFactor]) -> None:
        self.market = market
        factors = set(factors)
        self._flat = {f for f in factors if f.kind == "curve" and market.curves[f.name].rate is not None}
        self.series = {factor: self._series_of(factor) for factor in sorted(factors - self._flat)}
        self.factors = tuple(self.series)

    def _series_of(self, factor: RiskFactor) -> ReturnSeries:
        if factor.kind == "fx":
            return self.market.exchange_rate(factor.label, factor.name, factor.currency)
        if factor.kind == "price":
            return self.market.series(factor.name, factor.currency or None)
        if factor.kind == "proxy":
            return self.market.proxy_only_series(factor.label, factor.name)
        if factor.kind == "points":
            return self.market.in_points(factor.name)
        # All the tenors have the same days, so any will do for a calendar.
        by_tenor = self.market.term_structure(factor.kind, factor.name).series
        return by_tenor[factor.tenor] if factor.tenor else next(iter(by_tenor.values()))

    @cached_property
    def _calendar_series(self) -> tuple[ReturnSeries, ...]:
        """Return the series whose dates are the trading days: the prices, or else the curves, or else all."""
        traded = (series for factor, series in self.series.items() if factor.sets_calendar)
        curves = (series for factor, series in self.series.items() if factor.kind == "curve")
        if self._flat and not self.series:
            raise InputError(
                "Nothing that is held moves: a flat `rate` has no history. Give the curve a file."
            )
        chosen = tuple(traded) or tuple(curves) or tuple(self.series.values())
        return chosen or tuple(map(self.market.series, self.market.assets))  # cash has no days of its own

    @cached_property
    def prices(self) -> list[ReviewedPrices]:
        """Return the checked price series of each risk factor of the kind "price"."""
        return [series.reviewed for factor, series in self.series.items() if factor.kind == "price"]

    @property
    def days(self) -> Dates:
        """Return the trading days of a portfolio with these risk factors, in rising order."""
        return self.market.days(self._calendar_series)

    def weekdays_on(self, day: date) -> int:
        """Return the days of the week that count as trading days around `day`, as a bit mask."""
        rows = ((series, series.last_row(day)) for series in self._calendar_series)
        return portfolio_weekdays(list({int(series.weekdays[row]) for series, row in rows if row >= 0}))

    def day_for(self, wanted: date | None, days: Dates | None = None) -> date:
        """Return the last trading day on or before `wanted`, or the last of all if `wanted` is None.

        `days` replaces the history's own trading days. A date outside the data or in a long gap is refused.
        """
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

    def with_series(self, replaced: Mapping[RiskFactor, ReturnSeries]) -> "History":
        """Return a history in which the risk factors in `replaced` have those series instead of their own."""
        if not replaced:
            return self
        history = History(self.market, self.factors)
        history.series |= replaced
        return history

    def require_prices(self, day: date) -> None:
        """Raise InputError if any risk factor has no value on or before `day`."""
        if late := [factor.label for factor, series in self.series.items() if series.last_row(day) < 0]:
            raise InputError(
                f"There is no price by {day} for {some(late, 8)}.\n"
                "Choose a later date, or supply a longer history."
            )

    def levels_on(self, day: date) -> dict[RiskFactor, float]:
        """Return each risk factor's quoted level at its last close by `day`, and each flat curve's rate."""
        rows = [series.last_row(day) for series in self.series.values()]
        if min(rows, default=0) < 0:
            self.require_prices(day)
        flat = {
            RiskFactor(name, "curve"): c.rate for name, c in self.market.curves.items() if c.rate is not None
        }
        return flat | {
            f: float(series.last_prices[row])
            for (f, series), row in zip(self.series.items(), rows, strict=True)
        }

    def convert_stale_closes(self, day: date, levels: dict[RiskFactor, float]) -> dict[RiskFactor, float]:
        """Convert the last close of each foreign market that is shut on `day` at that day's exchange rate.

        `levels` is changed in place and returned. A forecast's outcome is converted in the same way.
        """
        for factor, series in self.series.items():
            if factor.kind == "price" and series.conversion and (last := series.last_date(day)) < day:
                then, now = series.conversion.on(np.array([last, day], dtype="datetime64[D]"))
                levels[factor] *= float(now / then)
        return levels

    def exchange_rates(self, day: date) -> dict[str, float]:
        """Return the price on `day` of each foreign currency that a risk factor is, or is converted from."""
        return {
            code: float(one.on(np.array([day], dtype="datetime64[D]"))[0])
            for code, one in self._conversions.items()
        }

    @cached_property
    def _conversions(self) -> dict[str, Conversion]:
        """Return the conversion of each foreign currency by its code, for the major unit (GBP, not pence)."""
        found = {}
        for factor, series in self.series.items():
            if series.conversion and series.conversion.legs:
                code, subunits = major_unit(
                    factor.name if factor.kind == "fx" else str(self.market.listing(factor.name).currency)
                )
                found[code] = replace(series.conversion, scale=series.conversion.scale * subunits)
        return dict(sorted(found.items()))

    def moves(self, start: Dates, end: Dates, aged: bool = True) -> FactorMoves:
        """Return the past moves from each date of `start` to the same entry of `end`, one scenario a pair.

        A shut market keeps its last close, and a move that starts before a series does is NaN. With `aged`,
        instruments also grow older by the calendar days between the two dates.
        """
        changes = np.empty((len(self.series), len(end)))
        for row, (factor, series) in zip(changes, self.series.items(), strict=True):
            before, after = series.value_on(start), series.value_on(end)
            row[:] = after / before - 1 if factor.in_logs else after - before

        def on_the_way(wanted: ObservationDates) -> dict[int, FactorMoves]:
            return {days: self.moves(start, np.minimum(start + days, end)) for days in wanted}

        elapsed = (end - start).astype(np.int64) if aged else 0
        return FactorMoves(self.factors, [changes], elapsed, False, on_the_way)

    def findings(self, first: date, last: date) -> list[Finding]:
        """Return what the data checks found in the risk factors' series from `first` to `last`."""
        return [
            found for series in self.series.values() for found in self.market.findings(series, first, last)
        ]


def against_home_currency(home: str | None, factors: Iterable[RiskFactor]) -> tuple[RiskFactor, ...]:
    """Return the risk factors with each exchange rate replaced by its two currencies' rates against `home`.

    All positions then share one risk factor for each currency. Without `home`, a rate keeps its own currency.
    """
    shared: list[RiskFactor] = []
    for factor in factors:
        if factor.kind != "fx":
            shared.append(factor)
            continue
        pair = (major_unit(code)[0] for code in (factor.name, factor.currency))
        base = major_unit(home or factor.currency)[0]
        shared += [RiskFactor(code, "fx", base) for code in pair if code != base]
    return tuple(dict.fromkeys(shared))


def expand_tenors(
    market: Market, factors: Iterable[RiskFactor], day: date, until: date | None
) -> tuple[RiskFactor, ...]:
    """Return the risk factors with each curve or volatility expanded into the tenors that it has on `day`.

    The tenors stop at the first that reaches the date `until`, if one is given. Flat curves are left out.
    """
    needed, years = [], years_between(day, until or date.max)
    for factor in factors:
        if factor.kind not in ("curve", "vol") or factor.tenor:
            needed.append(factor)
        elif factor.kind == "vol" or market.curves[factor.name].rate is None:
            for tenor in market.term_structure(factor.kind, factor.name).tenors_on(day):
                needed.append(factor._replace(tenor=tenor))
                if years_to_tenor(day, tenor) >= years:
                    break
    return tuple(needed)
