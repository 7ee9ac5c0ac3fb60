"""A portfolio through time: its days, and what it holds on each."""

import logging
from bisect import bisect_right
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.errors import InputError
from tailwatch.market.calendars import Dates, next_day, portfolio_weekdays
from tailwatch.market.files.holdings import Statements, read_holdings
from tailwatch.market.market import Market
from tailwatch.market.returns import ReturnSeries
from tailwatch.risk.arrays import Vector

logger = logging.getLogger(__name__)

MAX_ASSETS = 10_000
# The longest closure that still lets a date stand for the trading day before it.
MAX_CLOSURE_DAYS = 14
SMALL_NET_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Statement:
    """What is held from a date on. Assets are sorted, so that their order in a file changes nothing."""

    since: date
    assets: tuple[str, ...]
    amounts: Vector
    in_units: bool

    @classmethod
    def of(cls, amounts: dict[str, float], in_units: bool, since: date = date.min) -> "Statement":
        if len(amounts) > MAX_ASSETS:
            raise InputError(f"{len(amounts):,} assets are held; the limit is {MAX_ASSETS:,}. Split them up.")
        assets = tuple(sorted(amounts))
        return cls(since, assets, np.array([amounts[asset] for asset in assets], dtype=float), in_units)


@dataclass(frozen=True, eq=False)
class Holdings:
    """One day's holdings. Arrays follow `assets`."""

    assets: tuple[str, ...]
    weights: Vector
    prices: Vector
    quantities: Vector | None
    value: float | None
    currency: str | None
    notes: tuple[str, ...]


class Portfolio:
    def __init__(self, name: str, settings: PortfolioSettings, market: Market) -> None:
        self.name = name
        self.settings = settings
        self.market = market

    @cached_property
    def _holdings(self) -> Statements | None:
        source = self.settings.holdings
        return read_holdings(source.file, source) if source else None

    @cached_property
    def statements(self) -> list[Statement]:
        settings = self.settings
        if held := self._holdings:
            return [
                Statement.of(
                    {
                        asset: amount
                        for asset, amount in zip(held.assets, row, strict=True)
                        if abs(amount) > 0
                    },
                    held.kind == "quantity",
                    day,
                )
                for day, row in zip(held.dates.tolist(), held.amounts, strict=True)
            ]
        if settings.quantities:
            return [Statement.of(settings.quantities, in_units=True)]
        if isinstance(settings.weights, dict):
            return [Statement.of(settings.weights, in_units=False)]
        self.market.refuse_if_partial('weights = "equal" takes every asset')
        assets = self.market.assets
        return [Statement.of(dict.fromkeys(assets, 1 / len(assets)), in_units=False)]

    @cached_property
    def days(self) -> Dates:
        """Every day on which the portfolio can be valued, from its first statement on."""
        ends = [statement.since for statement in self.statements[1:]] + [date.max]
        spans = []
        for statement, end in zip(self.statements, ends, strict=True):
            days = self.market.days(self._calendar_assets(statement), self.settings.currency)
            spans.append(days[(days >= np.datetime64(statement.since)) & (days < np.datetime64(end))])
        if not any(map(len, spans)):
            raise InputError(f"The holdings start on {self.statements[0].since}, after the last price.")
        return np.concatenate(spans)

    def day_for(self, wanted: date | None) -> date:
        """The portfolio's last day, or the one that `wanted` stands for if markets were shut on it."""
        first, last = self.days[0].item(), self.days[-1].item()
        if wanted is None:
            return last
        if wanted < first or (wanted > last and wanted >= self._day_after_last()):
            raise InputError(
                f"as_of {wanted} is outside the data, which runs from {first} to {last}.\n"
                "Choose a date in that range, or bring the prices up to date."
            )
        day = self.days[np.searchsorted(self.days, np.datetime64(wanted), side="right") - 1].item()
        if (wanted - day).days > MAX_CLOSURE_DAYS:
            raise InputError(f"as_of {wanted} falls in a gap in the prices after {day}. Choose another date.")
        return day

    def stated_on(self, day: date) -> Statement:
        """The statement that stands on `day`, even if it holds nothing."""
        return self.statements[bisect_right(self.statements, day, key=lambda held: held.since) - 1]

    def statement_on(self, day: date) -> Statement:
        statement = self.stated_on(day)
        if not statement.assets:
            raise InputError(
                f"Nothing is held from {statement.since}, so there is no risk to forecast.\n"
                "Add any positions to the holdings file, or take a closed portfolio out of the settings."
            )
        return statement

    def series_of(self, statement: Statement) -> list[ReturnSeries]:
        series = [self.market.series(asset, self.settings.currency) for asset in statement.assets]
        if self.settings.currency is None:
            declared = {self.market.listing(asset).currency for asset in statement.assets} - {None}
            if len(declared) > 1:
                raise InputError(
                    f"The assets are priced in {' and '.join(sorted(map(str, declared)))}.\n"
                    f'Say which currency to count in: currency = "..." in [portfolios.{self.name}].'
                )
        return series

    def positions(self, statement: Statement, prices: Vector, day: date) -> Holdings:
        """The statement valued at `prices`. Weights are never rescaled."""
        value = self.settings.value
        notes = [f"Holdings: {note}" for note in self._holdings.notes] if self._holdings else []
        quantities = self.amounts_on(statement, day) if statement.in_units else None
        if quantities is not None:
            amounts = quantities * prices
            net, gross = float(amounts.sum()), float(np.abs(amounts).sum())
            if value is None and net <= 1e-9 * gross:
                value = gross
                notes.append(
                    "The net value is not positive, so fractions are of the gross value; set `value`."
                )
            elif value is None and net < SMALL_NET_SHARE * gross:
                notes.append(
                    f"Fractions are of the net value, which is only {net / gross:.2%} of the gross, so they "
                    "are large and unsteady; set `value`."
                )
            value = value or net
            weights = amounts / value
        else:
            weights = statement.amounts
            if abs(weights.sum() - 1) > 1e-3:
                notes.append(f"The weights add up to {weights.sum():.4g}; the rest is taken to be cash.")
        currency = self.settings.currency
        return Holdings(statement.assets, weights, prices, quantities, value, currency, tuple(notes))

    def amounts_on(self, statement: Statement, day: date) -> Vector:
        """A dated statement counts the shares of its own day, which a later split multiplies."""
        if not (statement.in_units and self.settings.holdings and self.market.quality.splits):
            return statement.amounts
        return statement.amounts * [
            s.shares_on(day) / s.shares_on(statement.since) for s in self.series_of(statement)
        ]

    def _calendar_assets(self, statement: Statement) -> tuple[str, ...]:
        """A faulty statement of a holdings file fails its own days only, so it must still have days."""
        if not self.settings.holdings:
            return statement.assets
        priced = tuple(asset for asset in statement.assets if asset in self.market.data.prices)
        return priced or tuple(self.market.assets)

    def _day_after_last(self) -> date:
        last = self.days[-1].item()
        series = self.series_of(self.statement_on(last))
        return next_day(last, portfolio_weekdays([int(s.weekdays[-1]) for s in series if len(s.dates)]))


def open_portfolios(portfolios: Mapping[str, PortfolioSettings], market: Market) -> list[Portfolio]:
    """Check the prices of all that is held, and compute their returns."""
    for finding in market.misspelt_in_settings():
        if finding.action == "stop":
            raise InputError(f"{finding.asset}: {finding.message}. {finding.remedy}")
        logger.warning("%s: %s. %s", finding.asset, finding.message, finding.remedy)
    opened = [Portfolio(name, settings, market) for name, settings in portfolios.items()]
    for portfolio in opened:
        # A broken portfolio raises the same error again when it is planned, and fails alone there.
        with suppress(InputError):
            _ = portfolio.days
    return opened
