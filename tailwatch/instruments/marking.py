"""What an instrument may ask of the settings and of one day's market."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from tailwatch.config.term_structures import TermKind
from tailwatch.config.validation import suggestion
from tailwatch.diagnostics import Diagnostic, note
from tailwatch.errors import InputError
from tailwatch.factors.history import History, counted_in, factors_on
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.market import Market
from tailwatch.market.quality import remedies
from tailwatch.market.quality.finding import Finding, Recorder

# A rate in the settings that is larger was probably written in percent.
USUAL_RATE = 0.25


class LastMove(NamedTuple):
    """Of a series of own prices. A correction shows as a change in it."""

    first: date
    last: date
    checksum: int


@dataclass(frozen=True)
class ReferenceData:
    """Resolves the names in the terms of the instrument called `name`."""

    name: str
    market: Market
    terms: Mapping[str, Mapping[str, Any]]  # of every instrument
    currency: str | None  # the portfolio's

    def error(self, message: str) -> InputError:
        return InputError(f"instruments.{self.name}: {message}")

    def curve(self, named: str | None, currency: str | None) -> str:
        """That of its currency by default. Where no currency is declared, the only one."""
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
        if name not in (known := self.market.term_structures(kind)):
            raise self.error(f"there is no [{table}.{name}] table. {suggestion(name, known)}")


@dataclass(frozen=True)
class Marking:
    """One day's market, as the instrument called `name` sees it. It gathers what a reader should be told."""

    name: str
    market: Market
    today: Scenarios
    findings: list[Finding] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    used: dict[str, LastMove] = field(default_factory=dict)  # of each series that was read for a price

    @property
    def day(self) -> date:
        return self.today.as_of

    def of(self, name: str) -> "Marking":
        return replace(self, name=name)

    def on(self, day: date, factors: tuple[RiskFactor, ...], last_required_date: date | None) -> "Marking":
        """Return the market of an earlier day, with the levels of `factors` at the tenors up to that date."""
        factors = factors_on(self.market, counted_in(self.today.home, factors), day, last_required_date)
        return replace(self, today=Scenarios(day, History(self.market, factors).levels_on(day)))

    def own_price(self, price: float | None, dated: date | None) -> tuple[date, float] | None:
        """The latest by this day: from the series of its name, or else the one in its terms."""
        quotes = [] if price is None or (dated or self.day) > self.day else [(dated or date.min, price)]
        if self.name in self.market.data.prices:
            series = self.market.in_points(self.name)
            faults = (found for found in series.reviewed.findings if found.kind in ("duplicate", "intraday"))
            self.findings.extend(found for found in faults if found.touches(self.day, self.day))
            if (row := series.last_row(self.day)) >= 0:
                first, last = series.dates[[max(row - 1, 0), row]].tolist()
                self.used[series.asset] = LastMove(first, last, series.checksum(max(row - 1, 0), row))
                quotes.insert(0, (series.dates[row].item(), float(series.last_prices[row])))
        if not quotes:
            return None
        day, price = max(quotes, key=lambda quote: quote[0])
        return self.day if day == date.min else day, price

    def recent_volatility(self, factor: RiskFactor, returns: int) -> float:
        """A year, of its last few moves."""
        series = History(self.market, [factor]).series[factor]
        recent = series.returns[: series.last_row(self.day)][-returns:]
        return max(float(np.sqrt(252 * np.mean(recent**2))), 1e-3) if len(recent) else math.nan

    def check_flat_rate(self, rate: float) -> None:
        self.tell(note("flat_rate", "A flat rate does not move, so its risk is left out."))
        if abs(rate) > USUAL_RATE:
            self.warn("scale", f"rate = {rate:g} means {rate:.0%} a year", "Write 4% as 0.04.")

    def warn(self, kind: str, message: str, remedy: str, since: date | None = None) -> None:
        """Without `since`, a year of days shares one finding."""
        record = Recorder(self.name, self.market.quality)
        remedy = f"{remedy} To go on as it is:\n{remedies.accept(self.name, kind)}"
        since = since or self.day.replace(month=1, day=1)
        record.add(kind, since, message, remedy, last_date=self.day, known_on=self.day)
        self.findings.extend(record.findings)

    def tell(self, diagnostic: Diagnostic) -> None:
        """Record an assumption about this instrument. Unlike `warn`, `[quality]` cannot silence it."""
        self.diagnostics.append(replace(diagnostic, subject=self.name))
