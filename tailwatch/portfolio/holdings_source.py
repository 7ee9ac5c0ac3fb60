"""A portfolio's holdings file through time, and the quantities that its statements come to on a day."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import cache, cached_property, lru_cache
from hashlib import sha256
from pathlib import Path

from tailwatch.config.portfolio import HoldingsFile
from tailwatch.diagnostics import Diagnostic, note
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.market.holdings.statements import Statements
from tailwatch.portfolio.holdings import factors_of, unit_values
from tailwatch.portfolio.listed_terms import listed_terms
from tailwatch.portfolio.marking import alive_on, holdings_of
from tailwatch.portfolio.matching import Matcher, home_currency
from tailwatch.portfolio.position import Position, StatedHoldings
from tailwatch.portfolio.reconciliation import reconcile, reversed_forwards, undeclared_currencies


class HoldingsSource:
    def __init__(self, file: HoldingsFile, matcher: Matcher, index: Path | None = None) -> None:
        self.file, self.matcher, self.market, self._index = file, matcher, matcher.market, index
        self.at = lru_cache(16)(self._statement)
        self.digest = cache(self._digest)

    @cached_property
    def statements(self) -> Statements:
        return Statements(self.file, self._index)

    def _statement(self, since: date) -> StatedHoldings:
        statement = self.matcher.statement(self.statements.at(since))
        home = self.matcher.home(statement.lines.values())
        terms, assumed = listed_terms(
            statement, self.matcher.instruments, self.market, self.matcher.underlying, home
        )
        return replace(statement, terms=terms, diagnostics=(*statement.diagnostics, *assumed))

    def _digest(self, since: date) -> str:
        """Changes with the statement, or with what turns its lines into positions."""
        return self.statements.digest(since) + self._terms_of_reading

    @cached_property
    def _terms_of_reading(self) -> str:
        matcher, splits = self.matcher, (self.market.quality.splits, self._past_splits)
        terms = (self.file, matcher.currency, matcher.aliases, matcher.instruments, splits)
        return sha256(repr(terms).encode()).hexdigest()[:16]

    def split_adjusted_quantities(
        self, statement: StatedHoldings, positions: Sequence[Position], history: History, day: date
    ) -> tuple[tuple[Position, ...], tuple[Diagnostic, ...]]:
        """Return the positions in the units that `day`'s prices are quoted for, and the doubts about them.

        A dated statement counts the shares of its own day, and its money buys at that day's prices. One
        with no date is as true on each day.
        """
        if statement.unit == "weight":
            return tuple(positions), ()
        stated_on = statement.dated_or(day)
        rate = self._rates(statement, stated_on)
        valued = statement.in_money or any(
            abs(line.value) > 0 or (line.currency and line.price > 0) for line in statement.lines.values()
        )
        spots = [position for position in positions if position.instrument.is_spot]
        prices = self._prices(spots, history, stated_on, day, bool(statement.in_money)) if valued else {}
        prices |= self._marked(
            [p for p in positions if p.name in statement.in_money and p.name not in prices], stated_on
        )
        prices |= self._before_delisting(statement, stated_on, day)
        counted, values, told = [], {}, []
        for position in positions:
            name, amount = position.name, position.amount
            priced = name in statement.lines and name not in statement.cash and not position.terms
            if name in statement.in_money:
                amount = self._bought(name, amount * rate(statement.in_money[name]), prices[name], statement)
            elif priced and (ratio := self._later_splits(name, statement, prices.get(name, math.nan))) != 1:
                amount *= ratio
                message = f"Its prices allow for a later split, so its shares count {ratio:g} times."
                told.append(note("later_split", message, subject=name))
            if priced and name in prices and name not in statement.in_money:
                values[name] = amount * prices[name]
            if priced and name in self.market.data.prices:
                series = self.market.series(name)
                amount *= series.shares_on(day) / series.shares_on(stated_on)
            counted.append(position if amount == position.amount else position._replace(amount=amount))
        told += undeclared_currencies(statement, positions, self.matcher, self.file.reconcile, prices, rate)
        told += reversed_forwards(statement, positions, self.matcher, self.file.reconcile, stated_on, rate)
        told += reconcile(values, positions, statement, rate, self.file.reconcile)
        return tuple(counted), tuple(told)

    def _prices(
        self, positions: Sequence[Position], history: History, stated_on: date, day: date, needed: bool
    ) -> dict[str, float]:
        try:
            today = Scenarios(stated_on, history.levels_on(stated_on))
        except InputError:
            if needed:
                raise
            today = Scenarios(day, history.levels_on(day))  # the statement is older than some prices
        return dict(zip((p.name for p in positions), unit_values(positions, today).tolist(), strict=True))

    def _marked(self, positions: Sequence[Position], day: date) -> dict[str, float]:
        if not positions:
            return {}
        history = History(self.market, factors_of(alive_on(day, positions, self.market)))
        held = holdings_of(positions, history, day, 1.0, self.matcher.currency)
        return dict.fromkeys((p.name for p in positions), 0.0) | dict(
            zip(held.names, held.prices.tolist(), strict=True)
        )

    def _before_delisting(self, statement: StatedHoldings, stated_on: date, day: date) -> dict[str, float]:
        """Of what was bought with money while it still traded, and is cash by `day`."""
        names = [one.asset for one in self.market.quality.delisted if stated_on < one.date <= day]
        factors = [
            RiskFactor(name, "price", self.matcher.currency or "")
            for name in names
            if name in statement.in_money and name not in statement.terms and name in self.market.data.prices
        ]
        levels = History(self.market, factors).levels_on(stated_on) if factors else {}
        return {factor.name: levels[factor] for factor in factors}

    def _bought(self, name: str, money: float, price: float, statement: StatedHoldings) -> float:
        if math.isnan(money):
            raise InputError(
                f"The amount of {name} is in {statement.in_money[name]}, and there is no exchange rate for "
                "it. Give the portfolio a currency, and add [[rates]]."
            )
        if not price > 0:
            raise InputError(f"{name} has no value of its own, so money cannot measure it. Give a quantity.")
        return money / price

    def _rates(self, statement: StatedHoldings, day: date) -> Callable[[str], float]:
        home = self.matcher.currency or self._priced_in(statement) or home_currency(statement.lines.values())

        @cache
        def rate(currency: str) -> float:
            return self.market.rate_on(currency, home, day) if currency and home else 1.0

        return rate

    def _priced_in(self, statement: StatedHoldings) -> str | None:
        listings = filter(None, map(self.market.data.prices.get, statement.amounts))
        return next((listing.currency for listing in listings if listing.currency), None)

    @cached_property
    def _past_splits(self) -> dict[str, dict[date, float]]:
        """Those that the prices allow for already, by asset."""
        ratios: dict[str, dict[date, float]] = defaultdict(dict)
        for name, listing in self.market.data.prices.items():
            for stated in (one for one in listing.quotes.adjustments if one.kind == "past_split"):
                ratios[name][stated.date] = stated.ratio
        for declared in self.market.quality.splits:
            ratios[declared.asset][declared.date] = declared.ratio if declared.adjusted else 1
        return dict(ratios)

    def _later_splits(self, name: str, statement: StatedHoldings, price: float) -> float:
        """New shares for each one of the statement's day, if that day's prices are already for new ones."""
        if name not in self._past_splits or statement.since == date.min:
            return 1.0
        ratio = math.prod(ratio for day, ratio in self._past_splits[name].items() if day > statement.since)
        line = statement.lines[name]
        restated = abs(line.value / (line.amount * price) - 1) < 0.02  # as a backtest's counts are
        return 1.0 if restated else ratio
