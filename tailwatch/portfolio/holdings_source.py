"""This module reads a portfolio's holdings file, and turns its amounts into each day's quantities."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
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
from tailwatch.portfolio.bookkeeping import stated_holdings
from tailwatch.portfolio.holdings import prices_and_sizes
from tailwatch.portfolio.marking import history_of, mark_positions
from tailwatch.portfolio.matching import Matcher, home_currency
from tailwatch.portfolio.position import Position, StatedHoldings
from tailwatch.portfolio.reconciliation import undeclared_currencies


class HoldingsSource:
    """A HoldingsSource gives the statements of a holdings file, matched to prices and instruments.

    A statement is read only when a day needs it. `index` is a file that caches the statements' dates.
    """

    def __init__(self, file: HoldingsFile, matcher: Matcher, index: Path | None = None) -> None:
        self.file, self.matcher, self.market, self._index = file, matcher, matcher.market, index
        self.at = lru_cache(16)(self._statement)
        self.digest = cache(self._digest)

    @cached_property
    def statements(self) -> Statements:
        return Statements(self.file, self._index)

    def _statement(self, since: date) -> StatedHoldings:
        """Return the statement dated `since`, with its lines matched and its contracts' terms read."""
        return stated_holdings(self.statements.at(since), self.matcher)

    def before(self, since: date) -> StatedHoldings | None:
        """Return the statement before the one dated `since`, or None if there is none that can be read."""
        place = bisect_left(self.statements.dates, since)
        with suppress(InputError):
            return self.at(self.statements.dates[place - 1]) if place else None
        return None

    def _digest(self, since: date) -> str:
        """Return a digest of the statement dated `since` and of the settings that make it into positions."""
        return self.statements.digest(since) + self._settings_digest

    @cached_property
    def _settings_digest(self) -> str:
        matcher, splits = self.matcher, (self.market.quality.splits, self._past_splits)
        terms = (self.file, matcher.currency, matcher.aliases, matcher.instruments, splits)
        return sha256(repr(terms).encode()).hexdigest()[:16]

    def split_adjusted_quantities(
        self, statement: StatedHoldings, positions: Sequence[Position], history: History, day: date
    ) -> tuple[tuple[Position, ...], tuple[Diagnostic, ...]]:
        """Return the positions in the units that `day`'s prices are quoted for, and their diagnostics.

        A dated statement counts the shares of its own day, and an amount in money buys at that day's prices.
        An undated one is taken to be of `day`. A line in a currency that its prices do not declare may
        raise InputError.
        """
        if statement.unit == "weight":
            return tuple(positions), ()
        stated_on = statement.valuation_date(day)
        rate = self.exchange_rates(statement, stated_on)
        needs_prices = statement.in_money or any(
            abs(line.value) > 0 or (line.currency and line.price > 0) for line in statement.lines.values()
        )
        spots = [position for position in positions if position.instrument.is_spot]
        prices = self._spot_prices(spots, history, statement, day) if needs_prices else {}
        contracts = [p for p in positions if p.name in statement.in_money and p.name not in prices]
        prices |= self._contract_prices(contracts, stated_on)
        prices |= self._delisted_prices(statement, stated_on, day)
        adjusted, diagnostics = [], []
        for position in positions:
            name, amount = position.name, position.amount
            is_security = name in statement.lines and name not in statement.cash and not position.terms
            if name in statement.in_money:
                money = amount * rate(statement.in_money[name])
                amount = self._quantity_bought(name, money, prices[name], statement)
            elif is_security and (ratio := self._split_ratio(name, statement, prices)) != 1:
                amount *= ratio
                message = f"The prices are adjusted for a later split, so each share counts {ratio:g} times."
                diagnostics.append(note("later_split", message, subject=name))
            if is_security and name in self.market.data.prices:
                series = self.market.series(name)
                amount *= series.shares_on(day) / series.shares_on(stated_on)
            adjusted.append(position if amount == position.amount else position._replace(amount=amount))
        strict = self.file.reconcile
        diagnostics += undeclared_currencies(statement, positions, self.matcher, strict, prices, rate)
        return tuple(adjusted), tuple(diagnostics)

    def _spot_prices(
        self, positions: Sequence[Position], history: History, statement: StatedHoldings, day: date
    ) -> dict[str, float]:
        """Return the unit value of each spot position on the statement's date, in the portfolio's currency.

        If some prices start later, those of `day` serve instead, unless amounts of money must buy at them.
        """
        stated_on = statement.valuation_date(day)
        try:
            today = Scenarios(stated_on, history.levels_on(stated_on))
        except InputError:
            if statement.in_money:
                raise
            today = Scenarios(day, history.levels_on(day))  # the statement is older than some prices
        prices, _ = prices_and_sizes(positions, today)
        return dict(zip((p.name for p in positions), prices.tolist(), strict=True))

    def _contract_prices(self, positions: Sequence[Position], day: date) -> dict[str, float]:
        """Return the value of one unit of each position, marked to market on `day`. An expired one has 0."""
        if not positions:
            return {}
        held = mark_positions(
            positions, history_of(positions, self.market, day), day, 1.0, self.matcher.currency
        )
        prices = dict(zip(held.names, held.prices.tolist(), strict=True))
        return {position.name: prices.get(position.name, 0.0) for position in positions}

    def _delisted_prices(self, statement: StatedHoldings, stated_on: date, day: date) -> dict[str, float]:
        """Return the prices on `stated_on` of the assets that are stated in money and delisted by `day`."""
        names = [one.asset for one in self.market.quality.delisted if stated_on < one.date <= day]
        factors = [
            RiskFactor(name, "price", self.matcher.currency or "")
            for name in names
            if name in statement.in_money and name not in statement.terms and name in self.market.data.prices
        ]
        levels = History(self.market, factors).levels_on(stated_on) if factors else {}
        return {factor.name: levels[factor] for factor in factors}

    def _quantity_bought(self, name: str, money: float, price: float, statement: StatedHoldings) -> float:
        """Return the quantity that `money` buys at `price`. Both are in the portfolio's currency."""
        if math.isnan(money):
            raise InputError(
                f"The amount of {name} is in {statement.in_money[name]}, and there is no exchange rate for "
                "it. Give the portfolio a currency, and add [[rates]]."
            )
        if not price > 0:
            raise InputError(f"{name} has no value of its own, so money cannot measure it. Give a quantity.")
        return money / price

    def exchange_rates(self, statement: StatedHoldings, day: date) -> Callable[[str], float]:
        """Return a function that gives a currency's price in the portfolio's on `day`, or NaN if unknown."""
        home = self.matcher.currency or self._priced_in(statement) or home_currency(statement.lines.values())

        @cache
        def rate(currency: str) -> float:
            return self.market.rate_on(currency, home, day) if currency and home else 1.0

        return rate

    def _priced_in(self, statement: StatedHoldings) -> str | None:
        """Return the first currency that the price series of a statement's positions declare, if any."""
        listings = filter(None, map(self.market.data.prices.get, statement.amounts))
        return next((listing.currency for listing in listings if listing.currency), None)

    @cached_property
    def _past_splits(self) -> dict[str, dict[date, float]]:
        """The ratios of the splits that the prices are already adjusted for, by asset and then by date."""
        ratios: dict[str, dict[date, float]] = defaultdict(dict)
        for name, listing in self.market.data.prices.items():
            for stated in (one for one in listing.quotes.adjustments if one.kind == "past_split"):
                ratios[name][stated.date] = stated.ratio
        for declared in self.market.quality.splits:
            ratios[declared.asset][declared.date] = declared.ratio if declared.adjusted else 1
        return dict(ratios)

    def _split_ratio(self, name: str, statement: StatedHoldings, prices: Mapping[str, float]) -> float:
        """Return the factor that turns a statement's shares into those that adjusted prices are quoted for.

        The factor is the product of the ratios of the splits after the statement's date. It is 1 if the
        file's value already agrees with the quantity at its adjusted price.
        """
        if name not in self._past_splits or statement.since == date.min:
            return 1.0
        ratio = math.prod(ratio for day, ratio in self._past_splits[name].items() if day > statement.since)
        line = statement.lines[name]
        # A backtest's statements count split-adjusted shares already, and their values show it.
        restated = abs(line.value / (line.amount * prices.get(name, math.nan)) - 1) < 0.02
        return 1.0 if restated else ratio
