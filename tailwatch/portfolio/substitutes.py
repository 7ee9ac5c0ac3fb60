"""This module gives an instrument to each name that has neither terms nor usable prices on a day."""

import math
from collections.abc import Collection
from datetime import date

from tailwatch.errors import InputError
from tailwatch.instruments.instrument import Instrument
from tailwatch.instruments.spot import Cash, Unpriced
from tailwatch.market.currency_codes import CODES, major_unit
from tailwatch.market.holdings.statement import StatementLine
from tailwatch.market.market import Market
from tailwatch.market.quality import remedies
from tailwatch.market.quality.finding import Finding, FindingRecorder
from tailwatch.portfolio.matching import CASH, shares_of
from tailwatch.portfolio.position import StatedHoldings

# A delisted asset that paid nothing gets this price, since a position must have a size.
_WORTHLESS = 1e-12
_VALUE_TOLERANCE = 0.01  # between a line's value and its quantity times price, as a fraction


class Substitutes:
    """Substitutes are the instruments for one statement's names that are cash, delisted or unpriced.

    `defined` are the names that have terms, and so need no substitute. `currency` is the portfolio's.
    """

    def __init__(
        self, statement: StatedHoldings, market: Market, currency: str | None, defined: Collection[str]
    ) -> None:
        self._statement, self._market, self._currency = statement, market, currency
        self._cash_reasons: dict[str, str] = {}
        bare = [name for name in statement.amounts if name not in defined and name not in statement.cash]
        self._cash = {name: cash for name in bare if (cash := self._as_cash(name))}
        listings = {name: market.data.prices.get(name) for name in bare if name not in self._cash}
        self._starts = {
            name: one.quotes.dates[0].item() if one else date.max for name, one in listings.items()
        }
        self._all_priced_from = max(self._starts.values(), default=date.min)

    def on(self, day: date) -> frozenset[tuple[str, Instrument]]:
        """Return each name that needs a substitute on `day`, paired with its instrument."""
        found: dict[str, Instrument] = dict(self._cash)
        for entry in self._market.quality.delisted:
            if entry.date <= day and self._starts.get(entry.asset, date.max) <= day:
                found[entry.asset] = self._proceeds(entry.asset, entry.date)
        if day < self._all_priced_from:
            found |= self._unpriced([name for name, start in self._starts.items() if start > day], day)
        return frozenset(found.items())

    def never_priced(self) -> frozenset[tuple[str, Instrument]]:
        """Return the names that have no prices on any day, each paired with its substitute instrument.

        The prices of the other names decide the portfolio's calendar.
        """
        never = [name for name, start in self._starts.items() if start == date.max]
        return frozenset({**self._cash, **self._unpriced(never, date.max)}.items())

    def findings(self, day: date) -> list[Finding]:
        """Return a finding for each name that was taken for cash but might be a security."""
        found, since = [], day.replace(month=1, day=1)
        for name, reason in self._cash_reasons.items():
            record = FindingRecorder(name, self._market.quality)
            remedy = "If it is a security, give it and its prices another name. If it is cash:\n"
            record.add(
                "taken_as_cash", since, reason, remedy + remedies.accept(name, "taken_as_cash"), last_date=day
            )
            found += record.findings
        return found

    def _as_cash(self, name: str) -> Cash | None:
        """Return the cash that a name stands for, or None. The reason for a doubtful case is recorded."""
        listing, line = self._market.data.prices.get(name), self._statement.lines.get(name)
        prices = listing.quotes.prices if listing else None
        constant = (
            float(prices[0])
            if prices is not None and len(prices) > 1 and prices.min() == prices.max() > 0
            else None
        )
        if name == self._currency and not (line and line.price > 0 and line.price != 1):
            if listing and not constant:
                self._cash_reasons[name] = (
                    "the name is the portfolio's currency, so it is cash and its prices are not used"
                )
            return Cash()
        if listing and constant and (name.casefold() == CASH or constant == 1):
            if name.casefold() != CASH:
                self._cash_reasons[name] = "the price is always 1, so the position is taken for cash"
            return Cash(currency=listing.currency, price=constant)
        if listing or self._market.data.has_unread("price") or name in self._market.proxies:
            return None
        if name.casefold() == CASH and not line:
            return Cash()
        maybe_currency = name in CODES and not (line and line.price > 0)
        if self._currency and maybe_currency and self._market.has_rate(name, self._currency):
            self._cash_reasons[name] = (
                "the name has an exchange rate and no prices, so it is taken for cash in that currency"
            )
            return Cash(currency=name)
        return None

    def _proceeds(self, name: str, day: date) -> Cash:
        """Return the cash that an asset delisted on `day` paid for each share that the statement counts."""
        series, since = self._market.series(name), self._statement.since
        shares = series.shares_on(day if since == date.min or not self._statement.lines else since)
        return Cash(
            currency=self._market.listing(name).currency,
            price=max(series.delisting_proceeds / shares, _WORTHLESS),
        )

    def _unpriced(self, names: list[str], day: date) -> dict[str, Unpriced]:
        """Return an instrument at its stated price for each of the unpriced `names` that may be held.

        Those with a proxy may be held. So may the others, if all are securities with a stated price and
        together are within `max_stale_share` of the portfolio. Any name that is not returned is refused
        later.
        """
        if not names:
            return {}
        market, statement = self._market, self._statement
        if absent := [name for name in names if name not in market.data.prices]:
            market.data.refuse_if_partial(f"There are no prices for {absent[0]}")
        prices = {name: self._stated_price(name, day) for name in names}
        held = [name for name in names if name in market.proxies]
        others = [name for name in names if name not in market.proxies]
        if missing := [name for name in held if not prices[name][0] > 0]:
            raise InputError(
                f"{missing[0]} has a proxy but no price, so its quantity cannot be valued. State one:\n"
                f'[proxies]\n"{missing[0]}" = {{ asset = "{market.proxies[missing[0]].asset}", price = 100 }}'
            )
        if statement.unit == "weight":
            gross = max(sum(map(abs, statement.amounts.values())), 1)
            share = sum(abs(statement.amounts[name]) for name in others) / gross
        else:
            lines = [statement.lines[name] for name in others if name in statement.lines]
            share = sum(map(abs, shares_of(lines, statement.lines.values())))
        ordinary = all(prices[n][0] > 0 and statement.amounts[n] and self._is_security(n) for n in others)
        if ordinary and share <= market.quality.max_stale_share:
            held += others
        return {name: Unpriced(asset=name, price=prices[name][0], currency=prices[name][1]) for name in held}

    def _is_security(self, name: str) -> bool:
        line = self._statement.lines.get(name)
        return line is None or (line.kind == "security" and not line.unmodelled)

    def _stated_price(self, name: str, day: date) -> tuple[float, str | None]:
        """Return an unpriced name's price, from its proxy entry or its line, and that price's currency.

        The currency is the line's own where that has an exchange rate, so that the position carries the
        exchange risk. The price is 1 for a weight or an amount of money, and NaN if nothing states it.
        """
        market, statement, home = self._market, self._statement, self._currency
        entry, line = market.proxies.get(name), statement.lines.get(name)
        valued_in = (line.value_currency or None) if line and home else None
        foreign = line.currency if line and home and line.currency not in ("", home) else None
        foreign = foreign if foreign and market.has_rate(foreign, str(home)) else None
        if statement.unit == "weight" or name in statement.in_money:
            return 1.0, foreign or valued_in
        if entry and entry.price:
            return entry.price, foreign or valued_in
        if line is None:
            return math.nan, None
        if foreign and _is_valued_locally(line):
            return line.price, foreign
        price, stated_on = abs(line.value / line.amount), statement.valuation_date(day)
        rate = market.rate_on(str(valued_in or home), foreign, stated_on) if foreign else math.nan
        return (price * rate, foreign) if rate > 0 else (price, valued_in)


def _is_valued_locally(line: StatementLine) -> bool:
    """Return whether a line's value seems to be in the currency of its price, where no column says.

    A line with a weight never counts, since ETF sponsors' files give prices in the fund's currency too.
    """
    if line.value_currency or abs(line.weight) > 0 or not line.price > 0:
        return False
    ratio = abs(line.value / (line.amount * line.price))
    return any(abs(ratio * parts - 1) < _VALUE_TOLERANCE for parts in (1, major_unit(line.currency)[1]))
