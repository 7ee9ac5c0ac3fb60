"""This module finds the prices that a fund's own statements give a position at both ends of a period."""

import math
from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from tailwatch.errors import InputError
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.holdings.statement import StatementLine
from tailwatch.market.quality.window import LONG_WEEKEND_DAYS
from tailwatch.portfolio.portfolio import Portfolio

CACHED_STATEMENTS = 1024
# Two lines of one name that differ in any of these are two contracts, as after a future is rolled.
_DEFINING_TERMS = ("type", "maturity", "expiry", "settlement", "strike", "right", "buy", "sell")
_VALUE_TOLERANCE = 0.01  # between a line's value and its quantity times price, as a fraction
_SPLIT_TOLERANCE = 0.15  # the largest change in a holding's value on a day that is taken for a split


class Mark(NamedTuple):
    """A Mark is the price that one statement gives a position, with what tells it from other positions."""

    price: float  # a contract's is as its terms quote it; a security's is for one unit
    isin: str
    terms: tuple[object, ...]  # equal in any two statements of the same instrument
    converted: bool = False  # whether a security's price is already in the portfolio's currency
    quantity: float = math.nan


class MarkPair(NamedTuple):
    """A MarkPair is one position's marks at the start and at the end of a period."""

    start: Mark
    end: Mark
    start_date: date  # before the period's first day, if the fund had a holiday then


class StatementPrices:
    """StatementPrices are the marks in a portfolio's dated statements, each of which is read at most once."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio
        self.on = lru_cache(CACHED_STATEMENTS)(self._read)

    def between(self, first: date, last: date) -> dict[str, MarkPair]:
        """Return the marks of each position that is priced at both ends of a period, by its name at `first`.

        The last statement must be dated `last`. The first may be a long weekend older than `first`, so that
        no change of price is lost over a day on which markets trade and the fund is not valued.
        """
        since = self._portfolio.stated_since(first)
        if self._portfolio.stated_since(last) != last or not 0 <= (first - since).days <= LONG_WEEKEND_DAYS:
            return {}
        after = self.on(last)
        by_isin = {mark.isin: mark for mark in after.values() if mark.isin}
        pairs: dict[str, MarkPair] = {}
        for name, start in self.on(since).items():
            for end in after.get(name), by_isin.get(start.isin):
                if end and start.price and are_comparable(start, end):
                    pairs.setdefault(name, MarkPair(start, end, since))
        return pairs

    def _read(self, day: date) -> Mapping[str, Mark]:
        """Return the marks of the contracts and unlisted securities in the statement in force on `day`."""
        portfolio, marks = self._portfolio, {}
        try:
            statement = portfolio.statement_on(day)
        except InputError:
            return {}  # its own forecast fails, and says why
        for name, line in statement.lines.items():
            if terms := statement.terms.get(name):
                defining = tuple(terms.get(key) for key in _DEFINING_TERMS)
                if terms.get("price_date") == statement.since and terms.get("price") is not None:
                    marks[name] = Mark(terms["price"], line.identifiers.get("isin", ""), defining)
                elif terms["type"] in ("bond", "floater", "option") and line.price == line.value == 0:
                    marks[name] = Mark(0.0, line.identifiers.get("isin", ""), defining)
            elif name not in statement.cash and name not in portfolio.terms:
                listing = portfolio.market.data.prices.get(name)
                # The first day of a price series ends a period that began without one.
                is_unlisted = listing is None or listing.quotes.dates[0].item() >= statement.since
                if is_unlisted and (mark := security_mark(line, portfolio.settings.currency)):
                    marks[name] = mark
        return marks


def security_mark(line: StatementLine, home: str | None) -> Mark | None:
    """Return the mark of a security that is held outright, or None if its line gives no price.

    A foreign security is marked by its value in `home`, the portfolio's currency, where the line has that,
    since files differ in which currency they give its price.
    """
    unit_value = abs(line.value / line.quantity) if line.quantity else math.nan
    if not home or major_unit(line.currency or line.value_currency or home)[0] == home:
        price, converted = line.price if line.price > 0 else unit_value, True
    elif unit_value >= 0 and (line.value_currency == home or _seems_converted(line, unit_value)):
        price, converted = unit_value, True
    else:
        price, converted = line.price if line.price > 0 else unit_value, False
    isin = line.identifiers.get("isin", "")
    return Mark(price, isin, (line.currency, converted), converted, line.quantity) if price >= 0 else None


def _seems_converted(line: StatementLine, unit_value: float) -> bool:
    """Return whether a foreign line's value, whose currency no column gives, is in the portfolio's."""
    if line.value_currency:
        return False
    parts = (1, major_unit(line.currency)[1])
    is_local = line.price > 0 and any(abs(unit_value * n / line.price - 1) < _VALUE_TOLERANCE for n in parts)
    return abs(line.weight) > 0 or not is_local


def are_comparable(start: Mark, end: Mark) -> bool:
    """Return whether two marks are of one instrument, with no split of its shares between them."""
    if start.terms != end.terms or (start.isin and end.isin and start.isin != end.isin):
        return False
    if not (start.quantity * end.quantity > 0 and start.price > 0):
        return True
    shares = end.quantity / start.quantity
    halves = 2 * max(shares, 1 / shares)  # splits are such as 3 for 2, 10 for 1 or 1 for 8
    is_round = halves > 2.5 and abs(halves / round(halves) - 1) < 1e-3
    return not (is_round and abs(shares * end.price / start.price - 1) < _SPLIT_TOLERANCE)
