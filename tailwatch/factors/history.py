"""The past of some risk factors: their days, their levels, and their moves between any two dates."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property

import numpy as np

from tailwatch.errors import InputError
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import FactorMoves, ObservationDates, time_to
from tailwatch.market.calendars import Dates, next_day, portfolio_weekdays
from tailwatch.market.currencies import Conversion
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.market import Market
from tailwatch.market.quality.finding import Finding
from tailwatch.market.quality.review import Reviewed
from tailwatch.market.returns import ReturnSeries
from tailwatch.pricing.schedules import years_between
from tailwatch.wording import some

# The longest closure that still lets a date stand for the trading day before it.
MAX_CLOSURE_DAYS = 14


class History:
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
            return self.market.stand_in(factor.label, factor.name)
        if factor.kind == "points":
            return self.market.in_points(factor.name)
        # All the tenors have the same days, so any will do for a calendar.
        by_tenor = self.market.term_structure(factor.kind, factor.name).series
        return by_tenor[factor.tenor] if factor.tenor else next(iter(by_tenor.values()))

    @cached_property
    def _calendar(self) -> tuple[ReturnSeries, ...]:
        traded = (series for factor, series in self.series.items() if factor.sets_calendar)
        curves = (series for factor, series in self.series.items() if factor.kind == "curve")
        if self._flat and not self.series:
            raise InputError(
                "Nothing that is held moves: a flat `rate` has no history. Give the curve a file."
            )
        own = tuple(traded) or tuple(curves) or tuple(self.series.values())
        return own or tuple(map(self.market.series, self.market.assets))  # cash has no days of its own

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

    def with_series(self, replaced: Mapping[RiskFactor, ReturnSeries]) -> "History":
        if not replaced:
            return self
        history = History(self.market, self.factors)
        history.series |= replaced
        return history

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
        flat = {
            RiskFactor(name, "curve"): c.rate for name, c in self.market.curves.items() if c.rate is not None
        }
        return flat | {
            f: float(series.last_prices[row])
            for (f, series), row in zip(self.series.items(), rows, strict=True)
        }

    def at_rates_of(self, day: date, levels: dict[RiskFactor, float]) -> dict[RiskFactor, float]:
        """The close of a market that is shut is converted at the day's exchange rate, as its outcome is."""
        for factor, series in self.series.items():
            if factor.kind == "price" and series.conversion and (last := series.last_date(day)) < day:
                then, now = series.conversion.on(np.array([last, day], dtype="datetime64[D]"))
                levels[factor] *= float(now / then)
        return levels

    def exchange_rates(self, day: date) -> dict[str, float]:
        """The price on `day` of each foreign currency that a risk factor is or is converted from."""
        return {
            code: float(one.on(np.array([day], dtype="datetime64[D]"))[0])
            for code, one in self._conversions.items()
        }

    @cached_property
    def _conversions(self) -> dict[str, Conversion]:
        found = {}
        for factor, series in self.series.items():
            if series.conversion and series.conversion.legs:
                code, parts = major_unit(
                    factor.name if factor.kind == "fx" else str(self.market.listing(factor.name).currency)
                )
                found[code] = replace(series.conversion, scale=series.conversion.scale * parts)
        return dict(sorted(found.items()))

    def moves(self, start: Dates, end: Dates, aged: bool = True) -> FactorMoves:
        """A scenario for each pair of dates. Where a market is shut its last close stands; before it, NaN."""
        changes = np.empty((len(self.series), len(end)))
        for row, (factor, series) in zip(changes, self.series.items(), strict=True):
            before, after = series.value_on(start), series.value_on(end)
            row[:] = after / before - 1 if factor.in_logs else after - before

        def on_the_way(wanted: ObservationDates) -> dict[int, FactorMoves]:
            return {days: self.moves(start, np.minimum(start + days, end)) for days in wanted}

        return FactorMoves(
            self.factors, [changes], (end - start).astype(np.int64) if aged else 0, False, on_the_way
        )

    def findings(self, first: date, last: date) -> list[Finding]:
        return [
            found for series in self.series.values() for found in self.market.findings(series, first, last)
        ]


def counted_in(home: str | None, factors: Iterable[RiskFactor]) -> tuple[RiskFactor, ...]:
    """With each exchange rate as its two currencies against `home`, so that all positions share them."""
    shared: list[RiskFactor] = []
    for factor in factors:
        if factor.kind != "fx":
            shared.append(factor)
            continue
        *pair, counted = (
            major_unit(code)[0] for code in (factor.name, factor.currency, home or factor.currency)
        )
        shared += [RiskFactor(code, "fx", counted) for code in pair if code != counted]
    return tuple(dict.fromkeys(shared))


def factors_on(
    market: Market, factors: Iterable[RiskFactor], day: date, until: date | None
) -> tuple[RiskFactor, ...]:
    """With each curve or volatility as its tenors on `day`, up to the first that reaches `until`."""
    needed, years = [], years_between(day, until or date.max)
    for factor in factors:
        if factor.kind not in ("curve", "vol") or factor.tenor:
            needed.append(factor)
        elif factor.kind == "vol" or market.curves[factor.name].rate is None:
            for tenor in market.term_structure(factor.kind, factor.name).tenors_on(day):
                needed.append(factor._replace(tenor=tenor))
                if time_to(day, tenor) >= years:
                    break
    return tuple(needed)
