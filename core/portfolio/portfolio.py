"""A portfolio through time: its days, and what it holds on each."""

import logging
from bisect import bisect_right
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.config.settings import Settings
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.instruments.instrument import instrument_of
from tailwatch.market.calendars import Dates
from tailwatch.market.files.holdings import read_holdings
from tailwatch.market.market import Market
from tailwatch.portfolio.holdings import Holdings, factors_of, mark_to_market
from tailwatch.portfolio.position import Position, Unit, currency_of, positions_of

logger = logging.getLogger(__name__)

MAX_ASSETS = 10_000


@dataclass(frozen=True, eq=False)
class Statement:
    """What the settings or a file say is held from a date on."""

    since: date
    amounts: Mapping[str, float]
    unit: Unit
    notes: tuple[str, ...] = ()


class Portfolio:
    def __init__(
        self,
        name: str,
        settings: PortfolioSettings,
        market: Market,
        instruments: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        self.name = name
        self.settings = settings
        self.market = market
        self._terms = instruments or {}
        self._resolved: dict[Statement, tuple[tuple[Position, ...], History]] = {}

    @cached_property
    def statements(self) -> list[Statement]:
        settings = self.settings
        if settings.holdings:
            read = read_holdings(settings.holdings.file, settings.holdings)
            notes = tuple(f"Holdings: {note}" for note in read.notes)
            rows = (zip(read.assets, row.tolist(), strict=True) for row in read.amounts)
            return [
                Statement(day, {name: amount for name, amount in row if abs(amount) > 0}, read.kind, notes)
                for day, row in zip(read.dates.tolist(), rows, strict=True)
            ]
        if settings.quantities:
            return [Statement(date.min, settings.quantities, "quantity")]
        if isinstance(settings.weights, dict):
            return [Statement(date.min, settings.weights, "weight")]
        self.market.refuse_if_partial('weights = "equal" takes every asset')
        assets = self.market.assets
        return [Statement(date.min, dict.fromkeys(assets, 1 / len(assets)), "weight")]

    @cached_property
    def days(self) -> Dates:
        """Every day on which the portfolio can be valued, from its first statement on."""
        ends = [statement.since for statement in self.statements[1:]] + [date.max]
        spans = []
        for statement, end in zip(self.statements, ends, strict=True):
            days = self._calendar(statement).days
            spans.append(days[(days >= np.datetime64(statement.since)) & (days < np.datetime64(end))])
        if not any(map(len, spans)):
            raise InputError(f"The holdings start on {self.statements[0].since}, after the last price.")
        return np.concatenate(spans)

    @cached_property
    def first_quotations(self) -> list[tuple[str, bool]]:
        """The declared currencies of the prices in the first statement, and whether those are inverted."""
        listings = filter(None, map(self.market.data.prices.get, self.statements[0].amounts))
        return sorted({listing.quotation for listing in listings} - {("", False)})

    def day_for(self, wanted: date | None) -> date:
        return self._calendar(self.statement_on(self.days[-1].item())).day_for(wanted, self.days)

    def statement_on(self, day: date) -> Statement:
        """The one that stands on `day`, even if it holds nothing. Before the first, that one."""
        return self.statements[max(bisect_right(self.statements, day, key=lambda held: held.since) - 1, 0)]

    def history_on(self, day: date, also: Collection[str] = ()) -> History:
        """Of the risk factors of what is held on `day`. Names in `also` are held with an amount of 0."""
        return self._resolve(self.statement_on(day), also)[1]

    def positions_on(self, day: date, also: Collection[str] = ()) -> tuple[Position, ...]:
        """A dated statement counts the shares of its own day, which a later split multiplies."""
        statement = self.statement_on(day)
        positions = self._resolve(statement, also)[0]
        if not (statement.unit == "quantity" and self.settings.holdings and self.market.quality.splits):
            return positions

        def growth(position: Position) -> float:
            if position.terms:
                return 1.0
            series = self.market.series(position.name)
            return series.shares_on(day) / series.shares_on(statement.since)

        return tuple(position._replace(amount=position.amount * growth(position)) for position in positions)

    def holdings_on(self, day: date, also: Collection[str] = ()) -> Holdings:
        positions, levels = self.positions_on(day, also), self.history_on(day, also).levels_on(day)
        settings, notes = self.settings, self.statement_on(day).notes
        return mark_to_market(positions, day, levels, settings.value, settings.currency, notes)

    def held(self, day: date, amounts: Mapping[str, float], in_units: bool) -> bool:
        """Whether the statements say that just this was held on `day`."""
        statement = self.statement_on(day)
        if (statement.unit == "quantity") != in_units or statement.amounts.keys() != amounts.keys():
            return False
        return all(position.amount == amounts[position.name] for position in self.positions_on(day))

    def _resolve(
        self, statement: Statement, also: Collection[str] = ()
    ) -> tuple[tuple[Position, ...], History]:
        if also and statement.amounts:
            statement = replace(statement, amounts=dict.fromkeys(also, 0.0) | dict(statement.amounts))
        if statement not in self._resolved:
            positions = self._positions(statement)
            self._resolved[statement] = positions, History(self.market, factors_of(positions))
        return self._resolved[statement]

    def _positions(self, statement: Statement) -> tuple[Position, ...]:
        held, currency = statement.amounts, self.settings.currency
        if not held:
            raise InputError(
                f"Nothing is held from {statement.since}, so there is no risk to forecast.\n"
                "Add any positions to the holdings file, or take a closed portfolio out of the settings."
            )
        if len(held) > MAX_ASSETS:
            raise InputError(f"{len(held):,} assets are held; the limit is {MAX_ASSETS:,}. Split them up.")
        instruments = {name: instrument_of(name, self._terms[name]) for name in held if name in self._terms}
        positions = positions_of(held, statement.unit, instruments, currency, self.market)
        if currency is None:
            declared = {currency_of(position.instrument, self.market) for position in positions} - {None}
            if len(declared) > 1:
                raise InputError(
                    f"The assets are priced in {' and '.join(sorted(map(str, declared)))}.\n"
                    f'Say which currency to count in: currency = "..." in [portfolios.{self.name}].'
                )
        return positions

    def _calendar(self, statement: Statement) -> History:
        """A faulty statement fails its own days only, so it must still have days."""
        try:
            return self._resolve(statement)[1]
        except InputError:
            priced = [name for name in statement.amounts if name in self.market.data.prices]
            if not (self.settings.holdings or len(priced) == len(statement.amounts)):
                raise
            return History(self.market, map(RiskFactor, priced or self.market.assets))


def open_portfolios(settings: Settings, market: Market) -> list[Portfolio]:
    """Check the prices of all that is held, and compute their returns."""
    for finding in market.misspelt_in_settings():
        if finding.action == "stop":
            raise InputError(f"{finding.asset}: {finding.message}. {finding.remedy}")
        logger.warning("%s: %s. %s", finding.asset, finding.message, finding.remedy)
    opened = [Portfolio(name, own, market, settings.instruments) for name, own in settings.portfolios.items()]
    for portfolio in opened:
        # A broken portfolio raises the same error again when it is planned, and fails alone there.
        with suppress(InputError):
            _ = portfolio.days
    return opened
