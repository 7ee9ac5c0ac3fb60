"""This module gives an instrument what it needs from outside its terms: reference data and a day's market."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from tailwatch.config.term_structures import TermKind
from tailwatch.config.validation import suggestion
from tailwatch.diagnostics import Diagnostic, note, warning
from tailwatch.errors import InputError
from tailwatch.factors.history import History, against_home_currency, expand_tenors
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.market import Market
from tailwatch.market.quality import remedies
from tailwatch.market.quality.finding import Finding, FindingRecorder

# A larger rate in the settings was probably written in percent instead of as a fraction.
MAX_USUAL_RATE = 0.25


class LastMove(NamedTuple):
    """A LastMove is the dates of the last two own prices that were read from a series, and their checksum.

    A later correction of either price shows as a change in it.
    """

    first: date
    last: date
    checksum: int


@dataclass(frozen=True)
class ReferenceData:
    """A ReferenceData looks up the curves, series and other instruments that an instrument's terms name.

    `name` is the instrument that is being resolved.
    """

    name: str
    market: Market
    terms: Mapping[str, Mapping[str, Any]]  # every instrument's terms, by name
    currency: str | None  # the portfolio's

    def error(self, message: str) -> InputError:
        """Return an InputError whose message starts with the instrument's key in the settings."""
        return InputError(f"instruments.{self.name}: {message}")

    def curve(self, named: str | None, currency: str | None) -> str:
        """Return the name of the curve to price with: `named`, or else that of `currency`.

        If neither is given, the only curve is taken. A curve that the settings lack is refused.
        """
        curves = self.market.curves
        if not (named or currency) and len(curves) == 1:
            return next(iter(curves))
        if not (named or currency) and curves:
            raise self.error(f'say which curve prices it: currency = "{next(iter(curves))}".')
        name = named or major_unit(currency or "USD")[0]
        if name not in curves:
            raise self.error(
                f"there is no curve {name} to price it. Add a file of yields, or a flat rate:\n"
                f'[curves.{name}]\nfile = "yields.csv"   # or: rate = 0.04'
            )
        return name

    def require(self, table: str, kind: TermKind, name: str) -> None:
        """Raise InputError unless the settings declare `[table.name]`, a term structure of this `kind`."""
        if name not in (known := self.market.term_structures(kind)):
            raise self.error(f"there is no [{table}.{name}] table. {suggestion(name, known)}")


@dataclass(frozen=True)
class Marking:
    """A Marking is one day's market, in which the instrument called `name` is marked.

    It also collects the findings, diagnostics and own prices that marking comes across. Its copies for other
    instruments and days add to the same collections.
    """

    name: str
    market: Market
    today: Scenarios
    findings: list[Finding] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    own_prices_read: dict[str, LastMove] = field(
        default_factory=dict
    )  # by name, for each series read for a price

    @property
    def day(self) -> date:
        return self.today.as_of

    def for_name(self, name: str) -> "Marking":
        """Return the same day's marking for the instrument or series called `name`."""
        return replace(self, name=name)

    def on(self, day: date, factors: tuple[RiskFactor, ...], last_required_date: date | None) -> "Marking":
        """Return the marking of an earlier `day`, with `factors` at the tenors up to `last_required_date`."""
        factors = expand_tenors(
            self.market, against_home_currency(self.today.home, factors), day, last_required_date
        )
        return replace(self, today=Scenarios(day, History(self.market, factors).levels_on(day)))

    def own_price(self, price: float | None, dated: date | None) -> tuple[date, float] | None:
        """Return the date and level of the instrument's latest own price by this day, or None.

        It comes from the price series of the instrument's name, or is `price` from its terms if that is
        `dated` later. An undated `price` counts as this day's, but only if the series has none.
        """
        quotes = [] if price is None or (dated or self.day) > self.day else [(dated or date.min, price)]
        if self.name in self.market.data.prices:
            series = self.market.in_points(self.name)
            faults = (found for found in series.reviewed.findings if found.kind in ("duplicate", "intraday"))
            self.findings.extend(found for found in faults if found.touches(self.day, self.day))
            if (row := series.last_row(self.day)) >= 0:
                first, last = series.dates[[max(row - 1, 0), row]].tolist()
                self.own_prices_read[series.asset] = LastMove(
                    first, last, series.checksum(max(row - 1, 0), row)
                )
                quotes.insert(0, (series.dates[row].item(), float(series.last_prices[row])))
        if not quotes:
            return None
        day, price = max(quotes, key=lambda quote: quote[0])
        return self.day if day == date.min else day, price

    def recent_volatility(self, factor: RiskFactor, returns: int) -> float:
        """Return the annualised volatility of a risk factor's last `returns` daily moves, or NaN if none."""
        series = History(self.market, [factor]).series[factor]
        recent = series.returns[: series.last_row(self.day)][-returns:]
        return max(float(np.sqrt(252 * np.mean(recent**2))), 1e-3) if len(recent) else math.nan

    def check_flat_rate(self, rate: float, matters: bool) -> None:
        """Say that a flat rate has no modelled risk, and warn if it seems to be written in percent.

        The first is a warning if the rate `matters`, as it does to a bond, and otherwise a note.
        """
        message, remedy = "A flat rate does not move, so its risk is left out.", "Give the curve a file."
        self.report(warning("flat_rate", message, remedy) if matters else note("flat_rate", message))
        if abs(rate) > MAX_USUAL_RATE:
            self.warn("scale", f"rate = {rate:g} means {rate:.0%} a year", "Write 4% as 0.04.")

    def warn(self, kind: str, message: str, remedy: str, since: date | None = None) -> None:
        """Record a data finding of this `kind` on the instrument. `[quality]` decides what it does.

        The finding runs from `since`, by default 1 January, so that all the days of a year share one.
        """
        record = FindingRecorder(self.name, self.market.quality)
        remedy = f"{remedy} To go on as it is:\n{remedies.accept(self.name, kind)}"
        since = since or self.day.replace(month=1, day=1)
        record.add(kind, since, message, remedy, last_date=self.day, known_on=self.day)
        self.findings.extend(record.findings)

    def report(self, diagnostic: Diagnostic) -> None:
        """Record a diagnostic about this instrument. Unlike a finding, `[quality]` cannot silence it."""
        self.diagnostics.append(replace(diagnostic, subject=self.name))
