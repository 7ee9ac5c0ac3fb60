"""This module finds the prices that a fund's own statements give a position at both ends of a period."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Hashable, Mapping
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

from tailwatch.errors import InputError
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.holdings.statement import StatementLine
from tailwatch.portfolio.portfolio import Portfolio

CACHED_STATEMENTS = 1024
# Two lines of one name that differ in any of these are two contracts, as after a future is rolled.
_DEFINING_TERMS = ("type", "maturity", "expiry", "settlement", "strike", "right", "buy", "sell")
# These do so too, unless the lines share a code: a bond's coupon can step up, and a ticker can change.
_DESCRIBING_TERMS = ("coupon", "currency", "underlying")
_CODES = ("isin", "cusip", "sedol", "wkn")
_VALUE_TOLERANCE = 0.01  # between a line's value and its quantity times price, as a fraction
_SPLIT_TOLERANCE = 0.15  # the largest change in a holding's value on a day that is taken for a split


class Mark(NamedTuple):
    """A Mark is the price that one statement gives a position, with what tells it from other positions."""

    price: float  # a contract's is as its terms quote it, and a security's for one unit; NaN if blank
    codes: tuple[str, ...]  # the line's `_CODES`, each of which may be empty
    terms: tuple[object, ...]  # equal in any two statements of the same instrument
    described: tuple[object, ...]  # equal too, unless a code shows that it is the same instrument
    names: tuple[Hashable, ...]  # what else it may be found by, surest first
    converted: bool = False  # whether a security's price is already in the portfolio's currency
    quantity: float = math.nan


class MarkPair(NamedTuple):
    """A MarkPair is one position's last marks by the start and by the end of a period."""

    start: Mark
    end: Mark
    start_date: date  # on or before the period's first day
    end_date: date  # after that day, and on or before its last


class StatementPrices:
    """StatementPrices are the marks in a portfolio's dated statements, each of which is read at most once.

    `searched_from` gives, for each period asked for, the date of the oldest statement that bears on it. That
    is date.min if a search for an earlier price ran out of statements.
    """

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio
        self.on = lru_cache(CACHED_STATEMENTS)(self._read)
        self.searched_from: dict[tuple[date, date], date] = {}

    def between(self, first: date, last: date) -> dict[str, MarkPair]:
        """Return the marks of each position that is priced anew in a period, by its name at `first`.

        The new mark is that of the last statement after `first` and by `last`. The earlier one is the
        position's last by `first`, however old, so that no change of price is lost between statements or
        over a blank.
        """
        dates, (since, until) = (
            self._portfolio.statement_dates,
            map(self._portfolio.stated_since, (first, last)),
        )
        self.searched_from[first, last] = since
        if not date.min < since <= first < until:
            return {}
        held, after, pairs = self.on(since), self.on(until), {}
        ends = {name: after[new] for name, new in _match(held, after).items() if not _is_blank(after[new])}
        # Each position is followed back, under the name that it had then, until it has a price.
        sought, place = {name: name for name in ends}, bisect_left(dates, since)
        while sought:
            marks, blank = self.on(dates[place]), {}
            for name, then in sought.items():
                if _is_blank(start := marks[then]):
                    blank[name] = then
                elif (start.price or ends[name].price) and are_comparable(start, ends[name]):
                    pairs[name] = MarkPair(start, ends[name], dates[place], until)
            if not blank:
                break
            place -= 1
            self.searched_from[first, last] = dates[place] if place >= 0 else date.min
            earlier = _match(marks, self.on(dates[place])) if place >= 0 else {}
            sought = {name: earlier[then] for name, then in blank.items() if then in earlier}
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
                price = math.nan
                if terms.get("price_date") == statement.since and terms.get("price") is not None:
                    price = terms["price"]
                elif terms["type"] in ("bond", "floater", "option") and line.price == line.value == 0:
                    price = 0.0
                marks[name] = _mark_of(line, price, terms)
            elif name not in statement.cash and name not in portfolio.terms:
                listing = portfolio.market.data.prices.get(name)
                # The first day of a price series ends a period that began without one.
                if listing is None or listing.quotes.dates[0].item() >= statement.since:
                    marks[name] = security_mark(line, portfolio.settings.currency) or _mark_of(line, math.nan)
        return marks


def _is_blank(mark: Mark) -> bool:
    return math.isnan(mark.price)


def _mark_of(line: StatementLine, price: float, terms: Mapping[str, Any] | None = None) -> Mark:
    """Return the mark of a line at `price`. `terms` are a contract's, and None for a security."""
    known = dict(terms or line.terms)
    if known.get("type") == "future":
        known.setdefault("expiry", line.terms.get("maturity"))  # which tells a contract from the next
    if known.get("type") == "floater" or line.details.get("floating"):
        known.pop("coupon", None)  # it is reset
    defining, described = (tuple(map(known.get, keys)) for keys in (_DEFINING_TERMS, _DESCRIBING_TERMS))
    if not terms:
        defining, described = (line.currency,), (*defining, *described)
    own = (" ".join(line.name.casefold().split()), defining, described)
    names: list[Hashable] = [(own, line.identifiers.get("name")), own]
    if known.get("type") == "option":
        # The roots SPX and SPXW have one underlying, but settle at different hours.
        is_weekly = line.terms.get("underlying") in [f"{known['underlying']}{letter}" for letter in "WP"]
        names.append((defining, described, known.get("multiplier"), known.get("exercise"), is_weekly))
    codes = tuple(line.identifiers.get(code, "") for code in _CODES)
    return Mark(price, codes, defining, described, tuple(names))


def _match(ours: Mapping[str, Mark], theirs: Mapping[str, Mark]) -> dict[str, str]:
    """Return the name in the statement `theirs` of each instrument in `ours` that both hold.

    A position's name can depend on what else is held, so it is also sought by its codes, by its line's own
    name with its terms, and by an option's terms. Whatever two lines of a statement share finds neither.
    """
    found = {name: name for name, mark in ours.items() if name in theirs and _is_same(mark, theirs[name])}
    if len(found) in (len(ours), len(theirs)):
        return found
    taken, index = set(found), _index(theirs)
    for key, name in sorted(_index(ours).items(), key=lambda item: item[0][0]):
        other = index.get(key)
        if other and name not in found and other not in taken and _is_same(ours[name], theirs[other]):
            found[name] = other
            taken.add(other)
    return found


def _index(marks: Mapping[str, Mark]) -> dict[tuple[int, Hashable], str]:
    """Return the positions' names by each code or name that only one has, with its rank from the surest."""
    keys = [(key, name) for name, one in marks.items() for key in enumerate((*one.codes, *one.names))]
    counts = Counter(key for key, _ in keys)
    return {key: name for key, name in keys if key[1] and counts[key] == 1}


def _is_same(first: Mark, second: Mark) -> bool:
    """Return whether nothing shows that two marks are of different instruments."""
    agreed = [one == other for one, other in zip(first.codes, second.codes, strict=True) if one and other]
    described = zip(first.described, second.described, strict=False)
    is_alike = all(one == other or None in (one, other) for one, other in described)
    return first.terms == second.terms and (agreed[0] if agreed else is_alike)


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
    return _mark_of(line, price)._replace(converted=converted, quantity=line.quantity) if price >= 0 else None


def _seems_converted(line: StatementLine, unit_value: float) -> bool:
    """Return whether a foreign line's value, whose currency no column gives, is in the portfolio's."""
    if line.value_currency:
        return False
    parts = (1, major_unit(line.currency)[1])
    is_local = line.price > 0 and any(abs(unit_value * n / line.price - 1) < _VALUE_TOLERANCE for n in parts)
    return abs(line.weight) > 0 or not is_local


def are_comparable(start: Mark, end: Mark) -> bool:
    """Return whether two marks are of one instrument, with no split of its shares between them."""
    if start.converted != end.converted or not _is_same(start, end):
        return False
    if not (start.quantity * end.quantity > 0 and start.price > 0):
        return True
    shares = end.quantity / start.quantity
    halves = 2 * max(shares, 1 / shares)  # splits are such as 3 for 2, 10 for 1 or 1 for 8
    is_round = halves > 2.5 and abs(halves / round(halves) - 1) < 1e-3
    return not (is_round and abs(shares * end.price / start.price - 1) < _SPLIT_TOLERANCE)
