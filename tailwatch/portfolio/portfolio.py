"""This module defines Portfolio, which says on which days a portfolio can be valued and what it holds."""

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
from tailwatch.portfolio.fund_value import old_holdings, on_net_asset_value
from tailwatch.portfolio.groups import Tagging
from tailwatch.portfolio.holdings import Holdings, Reconciled, factors_of
from tailwatch.portfolio.holdings_source import HoldingsSource
from tailwatch.portfolio.marking import history_of, mark_positions, resolve_instruments
from tailwatch.portfolio.matching import Matcher
from tailwatch.portfolio.net_asset_value import NetAssetValues
from tailwatch.portfolio.position import Position, StatedHoldings, build_positions, currency_of
from tailwatch.portfolio.reconciliation import TieOut
from tailwatch.portfolio.statement_checks import statement_findings
from tailwatch.portfolio.substitutes import Substitutes
from tailwatch.portfolio.unmatched import refuse_unvalued

MAX_ASSETS = 10_000
CACHED_STATEMENTS = 32
CACHED_DAYS = 4  # each model, scenario and check of a day asks for the same marked holdings
LATE_PRICES = np.timedelta64(7, "D")  # prices that end this long before the others are out of date


class Portfolio:
    """A Portfolio is one portfolio through time: its statements, its days, and its holdings on each.

    A statement is a list of what is held, from the holdings file or else from the settings. It applies from
    its date until the next one. `instruments` are the terms that the settings declare, by name, and `cache`
    is a folder for an index that saves reading old statements again.
    """

    def __init__(
        self,
        name: str,
        settings: PortfolioSettings,
        market: Market,
        instruments: Mapping[str, Mapping[str, Any]] | None = None,
        aliases: Mapping[str, str] | None = None,
        cache: Path | None = None,
    ) -> None:
        self.name = name
        self.settings = settings
        self.market = market
        self.terms = instruments or {}
        self.aliases = aliases or {}
        self.peers: dict[str, Portfolio] = {}  # the possible benchmarks, by name
        self.settings_diagnostics: Sequence[Diagnostic] = ()  # about the settings that all portfolios share
        self.tagging = Tagging(name, settings, market, self.aliases, self.statement_on)
        self._resolve = lru_cache(CACHED_STATEMENTS)(self._resolve_statement)
        self._substitutes = lru_cache(CACHED_STATEMENTS)(
            lambda held: Substitutes(held, market, settings.currency, {*self.terms, *held.terms})
        )
        self._holdings = lru_cache(CACHED_DAYS)(self._mark_to_market)
        self._as_stated = lru_cache(2)(self._mark_as_stated)
        self._jumps = lru_cache(CACHED_STATEMENTS)(self._jumps_at)
        self.cache = cache and cache / sha256(name.encode()).hexdigest()[:16]
        self.source = None
        if settings.holdings:
            matcher = Matcher(market, settings.currency, self.aliases, self.terms)
            index = self.cache and self.cache.with_suffix(".dates.json")
            self.source = HoldingsSource(settings.holdings, matcher, index)

    @property
    def statement_dates(self) -> list[date]:
        """The dates from which the statements apply, oldest first. An undated statement has date.min."""
        return self.source.statements.dates if self.source else [date.min]

    def statement_on(self, day: date) -> StatedHoldings:
        """Return the statement that applies on `day`, even if empty, or the first for an earlier day."""
        return self.source.at(self.stated_since(day)) if self.source else self._in_settings

    def stated_since(self, day: date) -> date:
        """Return the date of the statement that applies on `day`, or of the first for an earlier day."""
        return self.statement_dates[max(bisect_right(self.statement_dates, day) - 1, 0)]

    @cached_property
    def _in_settings(self) -> StatedHoldings:
        """The undated statement of a portfolio whose weights or quantities are in the settings."""
        settings = self.settings
        if settings.quantities:
            return StatedHoldings(date.min, self._without_closed(settings.quantities), "quantity")
        if isinstance(settings.weights, dict):
            return StatedHoldings(date.min, self._without_closed(settings.weights), "weight")
        self.market.data.refuse_if_partial('weights = "equal" takes every asset')
        assets = self.market.assets
        return StatedHoldings(date.min, dict.fromkeys(assets, 1 / len(assets)), "weight")

    def _without_closed(self, amounts: Mapping[str, float]) -> dict[str, float]:
        """Return `amounts` without the positions of amount 0 whose prices are absent or out of date.

        One that has current prices, or declared terms, stays in the model.
        """
        prices = self.market.data.prices
        ends = {name: prices[name].quotes.dates[-1] for name in amounts if name in prices}
        held_until = min((end for name, end in ends.items() if amounts[name]), default=None)
        closed = {name for name, amount in amounts.items() if not amount and name not in self.terms}
        closed -= {name for name, end in ends.items() if held_until is None or end > held_until - LATE_PRICES}
        return {name: amount for name, amount in amounts.items() if name not in closed}

    def days_between(self, first: date = date.min, last: date = date.max) -> Dates:
        """Return the days from `first` to `last`, inclusive, on which the portfolio can be valued."""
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
        return self._valuation_day(self.statement_dates, 0)

    @cached_property
    def last_day(self) -> date:
        return self.last_day_by(date.max)

    def last_day_by(self, last: date) -> date:
        """Return the last day up to `last` on which the portfolio can be valued."""
        earlier = self.statement_dates[: bisect_right(self.statement_dates, last)]
        return self._valuation_day(earlier[::-1], -1, last)

    def _valuation_day(self, statements: list[date], index: int, last: date = date.max) -> date:
        """Return the first (`index` 0) or last (-1) valuation day under one of these statements.

        `statements` are their dates, and are tried in order until one has a day up to `last`.
        """
        dates = self.statement_dates
        for since in statements:
            following = dates[bisect_right(dates, since) :][:1]
            if len(days := self.days_between(since, min([last, *(day - timedelta(1) for day in following)]))):
                return days[index].item()
        raise InputError(
            f"The holdings start on {dates[0]}, after the last price. Bring the prices up to date; or, for "
            'a single statement, say from when it holds: holdings = { file = "...", date = YYYY-MM-DD }.'
        )

    @cached_property
    def first_quotations(self) -> list[tuple[str, bool]]:
        """The distinct currencies declared for the first statement's prices, and whether each is inverted."""
        listings = filter(None, map(self.market.data.prices.get, self.statement_on(date.min).amounts))
        return sorted({listing.quotation for listing in listings} - {("", False)})

    def day_for(self, wanted: date | None) -> date:
        """Return the valuation day for a requested date, or the last day if `wanted` is None.

        A date on which markets were shut gives the valuation day before it. One outside the data raises
        InputError.
        """
        if wanted is None:
            return self.last_day
        near = self.last_day_by(wanted) if wanted >= self.first_day else self.first_day
        days = np.array([self.first_day, near, self.last_day], "M8[D]")
        return self._calendar(self.stated_since(self.last_day)).day_for(wanted, days)

    def history_on(self, day: date, also: Collection[str] = ()) -> History:
        """Return the history of the risk factors of what is held on `day`, and of the names in `also`."""
        return self._history(self.statement_on(day), day, also)

    def _history(self, statement: StatedHoldings, day: date, also: Collection[str] = ()) -> History:
        positions, history = self._stated_positions(statement, day, also)
        if all(position.instrument.is_spot for position in positions):
            return history
        return history_of(positions, self.market, day)

    def positions_on(self, day: date, also: Collection[str] = ()) -> tuple[Position, ...]:
        """Return the positions of `day`, not yet marked to market. Names in `also` get an amount of 0."""
        return self._adjusted_positions(self.statement_on(day), day, also)[0]

    def holdings_on(self, day: date, also: Collection[str] = ()) -> Holdings:
        """Return the positions of `day`, marked to market. Names in `also` are held with an amount of 0."""
        return self._holdings(day, frozenset(also))

    def _mark_to_market(self, day: date, also: frozenset[str]) -> Holdings:
        statement = self.statement_on(day)
        value, struck = self.nav.on(day) if self.nav else (self.settings.value, day)
        held = self.mark(statement, day, value, also)
        if self.source:
            rows, differences = self.tie_out(statement, held)
            diagnostics = (*held.diagnostics, *differences, *old_holdings(self.statement_dates, day))
            held = replace(held, reconciliation=rows, diagnostics=diagnostics)
        if not self.nav:
            return held
        return on_net_asset_value(held, struck, self.nav, self._worth_on)

    def mark(
        self, statement: StatedHoldings, day: date, value: float | None = None, also: Collection[str] = ()
    ) -> Holdings:
        """Return the positions of a statement, marked to the market of `day` and not yet tied out.

        `value` is the money that weights are fractions of. Names in `also` are held with an amount of 0.
        """
        positions, adjustments = self._adjusted_positions(statement, day, also)
        history, diagnostics = self._history(statement, day, also), (*statement.diagnostics, *adjustments)
        held = mark_positions(positions, history, day, value, self.settings.currency, diagnostics)
        return replace(held, statement=statement) if self.source else held

    def tie_out(
        self, statement: StatedHoldings, held: Holdings, strict: bool = True
    ) -> tuple[tuple[Reconciled, ...], list[Diagnostic]]:
        """Return our values beside a statement's, and warnings of the differences.

        `held` are its positions on some day. They are compared as of the statement's date, if it has one on
        which they can be valued. If `strict`, a difference that no price can explain raises InputError.
        """
        assert self.source
        if statement.unit == "weight":
            return (), []
        stated_on = statement.valuation_date(held.today.as_of)
        if stated_on != held.today.as_of:
            held = self._as_stated(statement) or held
        day, source = held.today.as_of, self.source
        history, rate = self._history(statement, day), source.exchange_rates(statement, stated_on)
        comparison = TieOut(statement, held, history, rate, day == statement.since)
        return comparison.result(strict and source.file.reconcile, lambda: source.before(statement.since))

    def _mark_as_stated(self, statement: StatedHoldings) -> Holdings | None:
        """Return a statement's positions on its own date, or None if it is older than some prices."""
        with suppress(InputError):
            substitutes = self._substitutes(statement)
            if substitutes.on(statement.since) <= substitutes.on(date.max):
                return self.mark(statement, statement.since, self.settings.value)
        return None

    def _worth_on(self, day: date) -> float:
        """Return the net value in money of what was held on `day`, or NaN if that is not known."""
        with suppress(InputError):
            if day >= self.statement_dates[0]:
                return float(self.mark(self.statement_on(day), day, 1.0).market_values.sum())
        return np.nan

    @cached_property
    def nav(self) -> NetAssetValues | None:
        return NetAssetValues(self.settings.nav) if self.settings.nav else None

    def findings_on(self, day: date) -> list[Finding]:
        """Return the findings on the holdings of `day`: names taken for cash, and doubtful changes."""
        taken_as_cash = self._substitutes(self.statement_on(day)).findings(day)
        return [*taken_as_cash, *self._jumps(self.stated_since(day))]

    def _jumps_at(self, since: date) -> list[Finding]:
        """Return the findings on what changes between the statement of `since` and the one before."""
        if since > self.statement_dates[0]:
            # A statement that cannot be valued fails its own days, which says why.
            with suppress(InputError):
                before = self.holdings_on(self.last_day_by(since - timedelta(1)))
                after = self.holdings_on(self._valuation_day([since], 0))
                return statement_findings(before, after, since, self.market.quality)
        return []

    def _adjusted_positions(
        self, statement: StatedHoldings, day: date, also: Collection[str]
    ) -> tuple[tuple[Position, ...], tuple[Diagnostic, ...]]:
        """Return the positions of `day` adjusted for splits, and the diagnostics from checking them."""
        positions, history = self._stated_positions(statement, day, also)
        if not self.source:
            return positions, ()
        return self.source.split_adjusted_quantities(statement, positions, history, day)

    def _stated_positions(
        self, statement: StatedHoldings, day: date, also: Collection[str] = ()
    ) -> tuple[tuple[Position, ...], History]:
        """Return the positions of `day` in the statement's own amounts, and their risk factors' history."""
        return self._resolve(statement, frozenset(also), self._substitutes(statement).on(day))

    def _resolve_statement(
        self, statement: StatedHoldings, also: frozenset[str], substitutes: frozenset[tuple[str, Instrument]]
    ) -> tuple[tuple[Position, ...], History]:
        """Return a statement's positions, each with its instrument, and their risk factors' history.

        `substitutes` are the instruments of names that are cash, delisted or unpriced.
        """
        if also and statement.amounts:
            statement = replace(statement, amounts=dict.fromkeys(also, 0.0) | dict(statement.amounts))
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
            defined = {*terms.keys() - statement.reasons, *dict(substitutes)}
            refuse_unvalued(statement, self.market, defined, self.terms, self.source.file.reconcile)
        instruments = resolve_instruments(list(held), terms, self.market, currency)
        instruments |= {
            name: Cash(currency=statement.lines[name].currency or None if currency else None)
            for name in statement.cash
        }
        positions = build_positions(
            held, statement.unit, instruments | dict(substitutes), currency, self.market
        )
        if currency is None:
            declared = {currency_of(position.instrument, self.market) for position in positions} - {None}
            if len(declared) > 1:
                raise InputError(
                    f"The assets are priced in {' and '.join(sorted(map(str, declared)))}.\n"
                    f'Say which currency to count in: currency = "..." in [portfolios.{self.name}] of a '
                    "settings file, with exchange rates in [[rates]]."
                )
        return positions, History(self.market, factors_of(positions))

    def _calendar(self, since: date) -> History:
        """Return the history whose days are the valuation days under the statement dated `since`.

        A faulty statement must fail its own days only, so it takes the days of any prices or curves.
        """
        names: Collection[str] = ()
        try:
            names = (statement := self.statement_on(since)).amounts
            return self._resolve(statement, frozenset(), self._substitutes(statement).never_priced())[1]
        except InputError:
            priced = [name for name in names if name in self.market.data.prices]
            curves = [RiskFactor(name, "curve") for name in self.market.term_structures("curve")]
            factors = [*map(RiskFactor, priced or self.market.assets)] or curves
            if not factors or not (self.source or 0 < len(priced) == len(names)):
                raise
            return History(self.market, factors)


def portfolios_of(settings: Settings, market: Market, cached: bool = True) -> list[Portfolio]:
    """Return the settings' portfolios, which can name each other as benchmarks.

    If `cached`, they keep an index of their statements in the warehouse's folder.
    """
    terms = declared_terms(settings)
    misspelt = market.unknown_asset_findings(terms)
    for finding in misspelt:
        if finding.action == "stop":
            raise InputError(f"{finding.asset}: {finding.message}. {finding.remedy}")
    cache = settings.warehouse / ".cache" if cached else None
    opened = [
        Portfolio(name, portfolio_settings, market, terms, settings.aliases, cache)
        for name, portfolio_settings in settings.portfolios.items()
    ]
    for portfolio in opened:
        portfolio.peers = {peer.name: peer for peer in opened}
        # An entry with no date of its own is dated today, which would make it a new warning each day.
        portfolio.settings_diagnostics = [
            replace(f.diagnostic(), first_date=None, last_date=None) for f in misspelt
        ]
    return opened
