"""A portfolio through time: its days, and what it holds on each."""

from bisect import bisect_right
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property, lru_cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.config.settings import Settings
from tailwatch.diagnostics import Diagnostic
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.instruments.declared import declared_terms
from tailwatch.instruments.instrument import Instrument
from tailwatch.instruments.spot import Cash
from tailwatch.market.calendars import Dates
from tailwatch.market.market import Market
from tailwatch.market.quality.finding import Finding
from tailwatch.portfolio.groups import Tagging
from tailwatch.portfolio.holdings import Holdings, factors_of
from tailwatch.portfolio.holdings_source import HoldingsSource
from tailwatch.portfolio.marking import alive_on, holdings_of, instruments_of
from tailwatch.portfolio.matching import Matcher
from tailwatch.portfolio.net_asset_value import NetAssetValues
from tailwatch.portfolio.position import Position, StatedHoldings, currency_of, positions_of
from tailwatch.portfolio.reconciliation import position_jumps
from tailwatch.portfolio.stand_ins import Substitutes
from tailwatch.portfolio.unmatched import refuse_unvalued

MAX_ASSETS = 10_000
STATEMENTS_KEPT = 32
DAYS_KEPT = 4  # each model, scenario and check of a day asks for the same marked holdings
LATE_PRICES = np.timedelta64(7, "D")


class Portfolio:
    def __init__(
        self,
        name: str,
        settings: PortfolioSettings,
        market: Market,
        instruments: Mapping[str, Mapping[str, Any]] | None = None,
        aliases: Mapping[str, str] | None = None,
        cache: Path | None = None,
    ) -> None:
        """`cache` is a folder for what saves reading old statements again."""
        self.name = name
        self.settings = settings
        self.market = market
        self.terms = instruments or {}
        self.aliases = aliases or {}
        self.peers: dict[str, Portfolio] = {}  # what it can be set beside, by name
        self.setting_doubts: Sequence[Diagnostic] = ()  # about the settings that all portfolios share
        self.tagging = Tagging(name, settings, market, self.aliases, self.statement_on)
        self._resolve = lru_cache(STATEMENTS_KEPT)(self._resolved)
        self._stand_ins = lru_cache(STATEMENTS_KEPT)(
            lambda held: Substitutes(held, market, settings.currency, {*self.terms, *held.terms})
        )
        self._holdings = lru_cache(DAYS_KEPT)(self._marked)
        self._jumps = lru_cache(STATEMENTS_KEPT)(self._jumps_at)
        self.cache = cache and cache / sha256(name.encode()).hexdigest()[:16]
        self.source = None
        if settings.holdings:
            matcher = Matcher(market, settings.currency, self.aliases, self.terms)
            index = self.cache and self.cache.with_suffix(".dates.json")
            self.source = HoldingsSource(settings.holdings, matcher, index)

    @property
    def statement_dates(self) -> list[date]:
        """The days from which each statement stands. A statement is read only when a day needs it."""
        return self.source.statements.dates if self.source else [date.min]

    def statement_on(self, day: date) -> StatedHoldings:
        """The one that stands on `day`, even if it holds nothing. Before the first, that one."""
        return self.source.at(self.stated_since(day)) if self.source else self._in_settings

    def stated_since(self, day: date) -> date:
        return self.statement_dates[max(bisect_right(self.statement_dates, day) - 1, 0)]

    @cached_property
    def _in_settings(self) -> StatedHoldings:
        settings = self.settings
        if settings.quantities:
            return StatedHoldings(date.min, self._without_closed(settings.quantities), "quantity")
        if isinstance(settings.weights, dict):
            return StatedHoldings(date.min, self._without_closed(settings.weights), "weight")
        self.market.data.refuse_if_partial('weights = "equal" takes every asset')
        assets = self.market.assets
        return StatedHoldings(date.min, dict.fromkeys(assets, 1 / len(assets)), "weight")

    def _without_closed(self, amounts: Mapping[str, float]) -> dict[str, float]:
        """An amount of 0 needs no prices. With prices that are up to date, it stays in the model."""
        prices = self.market.data.prices
        ends = {name: prices[name].quotes.dates[-1] for name in amounts if name in prices}
        held_until = min((end for name, end in ends.items() if amounts[name]), default=None)
        closed = {name for name, amount in amounts.items() if not amount and name not in self.terms}
        closed -= {name for name, end in ends.items() if held_until is None or end > held_until - LATE_PRICES}
        return {name: amount for name, amount in amounts.items() if name not in closed}

    def days_between(self, first: date = date.min, last: date = date.max) -> Dates:
        """The days on which the portfolio can be valued, from its first statement on."""
        dates = self.statement_dates
        start, stop = max(bisect_right(dates, first) - 1, 0), bisect_right(dates, last)
        spans = [np.array([], "M8[D]")]
        for since, following in zip(dates[start:stop], [*dates[start + 1 :], None], strict=False):
            days = self._calendar(since).days
            until = min(last, following - timedelta(1)) if following else last
            spans.append(days[(days >= np.datetime64(max(since, first))) & (days <= np.datetime64(until))])
        return np.concatenate(spans)

    @cached_property
    def first_day(self) -> date:
        return self._day_of(self.statement_dates, 0)

    @cached_property
    def last_day(self) -> date:
        return self.day_by(date.max)

    def day_by(self, last: date) -> date:
        """The last of the days up to `last`."""
        return self._day_of(self.statement_dates[: bisect_right(self.statement_dates, last)][::-1], -1, last)

    def _day_of(self, statements: list[date], end: int, last: date = date.max) -> date:
        dates = self.statement_dates
        for since in statements:
            following = dates[bisect_right(dates, since) :][:1]
            if len(days := self.days_between(since, min([last, *(day - timedelta(1) for day in following)]))):
                return days[end].item()
        raise InputError(
            f"The holdings start on {dates[0]}, after the last price. Bring the prices up to date; or, for "
            'a single statement, say from when it holds: holdings = { file = "...", date = YYYY-MM-DD }.'
        )

    @cached_property
    def first_quotations(self) -> list[tuple[str, bool]]:
        """The declared currencies of the prices in the first statement, and whether those are inverted."""
        listings = filter(None, map(self.market.data.prices.get, self.statement_on(date.min).amounts))
        return sorted({listing.quotation for listing in listings} - {("", False)})

    def day_for(self, wanted: date | None) -> date:
        if wanted is None:
            return self.last_day
        near = self.day_by(wanted) if wanted >= self.first_day else self.first_day
        days = np.array([self.first_day, near, self.last_day], "M8[D]")
        return self._calendar(self.stated_since(self.last_day)).day_for(wanted, days)

    def history_on(self, day: date, also: Collection[str] = ()) -> History:
        """Of the risk factors of what is held on `day`. Names in `also` are held with an amount of 0."""
        positions, history = self._on(day, also)
        if all(position.instrument.is_spot for position in positions):
            return history
        return History(self.market, factors_of(alive_on(day, positions, self.market)))

    def positions_on(self, day: date, also: Collection[str] = ()) -> tuple[Position, ...]:
        return self._counted(day, also)[0]

    def holdings_on(self, day: date, also: Collection[str] = ()) -> Holdings:
        """Return the positions of `day`, marked to market. Names in `also` are held with an amount of 0."""
        return self._holdings(day, frozenset(also))

    def _marked(self, day: date, also: frozenset[str]) -> Holdings:
        (positions, doubts), history = self._counted(day, also), self.history_on(day, also)
        value, struck = self.nav.on(day) if self.nav else (self.settings.value, day)
        told = (*self.statement_on(day).diagnostics, *doubts)
        held = holdings_of(positions, history, day, value, self.settings.currency, told)
        return self.nav.checked(held, struck) if self.nav else held

    @cached_property
    def nav(self) -> NetAssetValues | None:
        return NetAssetValues(self.settings.nav) if self.settings.nav else None

    def findings_on(self, day: date) -> list[Finding]:
        """On what is held, rather than on its prices."""
        return [*self._stand_ins(self.statement_on(day)).findings(day), *self._jumps(self.stated_since(day))]

    def _jumps_at(self, since: date) -> list[Finding]:
        if since > self.statement_dates[0]:
            # A statement that cannot be valued fails its own days, which says why.
            with suppress(InputError):
                before = self.holdings_on(self.day_by(since - timedelta(1)))
                after = self.holdings_on(self._day_of([since], 0))
                return position_jumps(before, after, since, self.market.quality)
        return []

    def _counted(
        self, day: date, also: Collection[str]
    ) -> tuple[tuple[Position, ...], tuple[Diagnostic, ...]]:
        statement = self.statement_on(day)
        positions, history = self._on(day, also)
        return (
            self.source.split_adjusted_quantities(statement, positions, history, day)
            if self.source
            else (positions, ())
        )

    def _on(self, day: date, also: Collection[str] = ()) -> tuple[tuple[Position, ...], History]:
        statement = self.statement_on(day)
        return self._resolve(statement, frozenset(also), self._stand_ins(statement).on(day))

    def _resolved(
        self, statement: StatedHoldings, also: frozenset[str], stand_ins: frozenset[tuple[str, Instrument]]
    ) -> tuple[tuple[Position, ...], History]:
        if also and statement.amounts:
            statement = replace(statement, amounts=dict.fromkeys(also, 0.0) | dict(statement.amounts))
        positions = self._positions(statement, dict(stand_ins))
        return positions, History(self.market, factors_of(positions))

    def _positions(
        self, statement: StatedHoldings, stand_ins: Mapping[str, Instrument]
    ) -> tuple[Position, ...]:
        held, currency = statement.amounts, self.settings.currency
        if not held:
            raise InputError(
                f"Nothing is held from {statement.since}, so there is no risk to forecast.\n"
                "Add any positions to the holdings file, or take a closed portfolio out of the settings."
            )
        if len(held) > MAX_ASSETS:
            raise InputError(f"{len(held):,} assets are held; the limit is {MAX_ASSETS:,}. Split them up.")
        terms = {**self.terms, **statement.terms}
        if self.source:
            refuse_unvalued(statement, self.market, {*terms, *stand_ins}, self.source.file.reconcile)
        instruments = instruments_of(list(held), terms, self.market, currency)
        instruments |= {
            name: Cash(currency=statement.lines[name].currency or None if currency else None)
            for name in statement.cash
        }
        positions = positions_of(held, statement.unit, instruments | dict(stand_ins), currency, self.market)
        if currency is None:
            declared = {currency_of(position.instrument, self.market) for position in positions} - {None}
            if len(declared) > 1:
                raise InputError(
                    f"The assets are priced in {' and '.join(sorted(map(str, declared)))}.\n"
                    f'Say which currency to count in: currency = "..." in [portfolios.{self.name}] of a '
                    "settings file, with exchange rates in [[rates]]."
                )
        return positions

    def _calendar(self, since: date) -> History:
        """A faulty statement fails its own days only, so it must still have days."""
        names: Collection[str] = ()
        try:
            names = (statement := self.statement_on(since)).amounts
            return self._resolve(statement, frozenset(), self._stand_ins(statement).never_priced())[1]
        except InputError:
            priced = [name for name in names if name in self.market.data.prices]
            if not (self.source or 0 < len(priced) == len(names)):
                raise
            return History(self.market, map(RiskFactor, priced or self.market.assets))


def portfolios_of(settings: Settings, market: Market, cached: bool = True) -> list[Portfolio]:
    """Return the settings' portfolios, which can name each other as benchmarks.

    If `cached`, they keep an index of their statements in the warehouse's folder.
    """
    terms = declared_terms(settings)
    misspelt = market.misspelt_in_settings(terms)
    for finding in misspelt:
        if finding.action == "stop":
            raise InputError(f"{finding.asset}: {finding.message}. {finding.remedy}")
    cache = settings.warehouse / ".cache" if cached else None
    opened = [
        Portfolio(name, own, market, terms, settings.aliases, cache)
        for name, own in settings.portfolios.items()
    ]
    for portfolio in opened:
        portfolio.peers = {peer.name: peer for peer in opened}
        # An entry with no date of its own is dated today, which would make it a new warning each day.
        portfolio.setting_doubts = [
            replace(f.diagnostic(), first_date=None, last_date=None) for f in misspelt
        ]
    return opened
