"""The bare names that are no priced spot holding on some day: cash, delisted assets and unpriced ones."""

import math
from collections.abc import Collection
from datetime import date

from tailwatch.errors import InputError
from tailwatch.instruments.cash import Cash
from tailwatch.instruments.instrument import Instrument
from tailwatch.instruments.unpriced import Unpriced
from tailwatch.market.currency_codes import CODES
from tailwatch.market.market import Market
from tailwatch.market.quality import remedies
from tailwatch.market.quality.finding import Finding
from tailwatch.market.quality.recorder import Recorder
from tailwatch.portfolio.matching import CASH, shares_of
from tailwatch.portfolio.statement import Statement

# What is left of an asset that paid nothing. A position must have a size.
_WORTHLESS = 1e-12


class StandIns:
    """Of one statement. `defined` are the names that the settings give terms for."""

    def __init__(
        self, statement: Statement, market: Market, currency: str | None, defined: Collection[str]
    ) -> None:
        self._statement, self._market, self._currency = statement, market, currency
        self._doubts: dict[str, str] = {}
        bare = [name for name in statement.amounts if name not in defined and name not in statement.cash]
        self._cash = {name: cash for name in bare if (cash := self._as_cash(name))}
        listings = {name: market.data.prices.get(name) for name in bare if name not in self._cash}
        self._starts = {
            name: one.quotes.dates[0].item() if one else date.max for name, one in listings.items()
        }
        self._all_priced_from = max(self._starts.values(), default=date.min)

    def on(self, day: date) -> frozenset[tuple[str, Instrument]]:
        """Each such name with its instrument."""
        found: dict[str, Instrument] = dict(self._cash)
        for entry in self._market.quality.delisted:
            if entry.date <= day and self._starts.get(entry.asset, date.max) <= day:
                found[entry.asset] = self._proceeds(entry.asset, entry.date)
        if day < self._all_priced_from:
            found |= self._unpriced([name for name, start in self._starts.items() if start > day])
        return frozenset(found.items())

    def at_best(self) -> frozenset[tuple[str, Instrument]]:
        """Those that never have prices. The others' days are the portfolio's."""
        unpriced = self._unpriced([name for name, start in self._starts.items() if start == date.max])
        return frozenset({**self._cash, **unpriced}.items())

    def findings(self, day: date) -> list[Finding]:
        found, since = [], day.replace(month=1, day=1)
        for name, doubt in self._doubts.items():
            record = Recorder(name, self._market.quality)
            remedy = "If it is a security, give it and its prices another name. If it is cash:\n"
            record.add(
                "taken_as_cash", since, doubt, remedy + remedies.accept(name, "taken_as_cash"), last_date=day
            )
            found += record.findings
        return found

    def _as_cash(self, name: str) -> Cash | None:
        listing, line = self._market.data.prices.get(name), self._statement.lines.get(name)
        prices = listing.quotes.prices if listing else None
        constant = (
            float(prices[0])
            if prices is not None and len(prices) > 1 and prices.min() == prices.max() > 0
            else None
        )
        if name == self._currency and not (line and line.price > 0 and line.price != 1):
            if listing and not constant:
                self._doubts[name] = (
                    "it is the portfolio's currency, so it is cash, and its prices are not used"
                )
            return Cash()
        if listing and constant and (name.casefold() == CASH or constant == 1):
            if name.casefold() != CASH:
                self._doubts[name] = "its price is always 1, so it is taken for cash"
            return Cash(currency=listing.currency, price=constant)
        if listing or self._market.data.lacks("price") or name in self._market.proxies:
            return None
        if name.casefold() == CASH and not line:
            return Cash()
        maybe_currency = name in CODES and not (line and line.price > 0)
        if self._currency and maybe_currency and self._market.has_rate(name, self._currency):
            self._doubts[name] = (
                "it has an exchange rate and no prices, so it is taken for cash in that currency"
            )
            return Cash(currency=name)
        return None

    def _proceeds(self, name: str, day: date) -> Cash:
        """For each share that the statement counts."""
        series, since = self._market.series(name), self._statement.since
        shares = series.shares_on(day if since == date.min or not self._statement.lines else since)
        return Cash(currency=self._market.listing(name).currency, price=max(series.paid / shares, _WORTHLESS))

    def _unpriced(self, names: list[str]) -> dict[str, Unpriced]:
        """Those that have a proxy, and the others too if they are a small part. The rest are refused."""
        if not names:
            return {}
        market, statement = self._market, self._statement
        if absent := [name for name in names if name not in market.data.prices]:
            market.data.refuse_if_partial(f"There are no prices for {absent[0]}")
        prices = {name: self._stated_price(name) for name in names}
        named = [name for name in names if name in market.proxies]
        others = [name for name in names if name not in market.proxies]
        if missing := [name for name in named if not prices[name] > 0]:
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
        ordinary = all(prices[n] > 0 and statement.amounts[n] and self._is_security(n) for n in others)
        if ordinary and share <= market.quality.max_stale_share:
            named += others
        return {
            name: Unpriced(asset=name, price=prices[name], currency=self._stated_currency(name))
            for name in named
        }

    def _is_security(self, name: str) -> bool:
        return name not in self._statement.lines or self._statement.lines[name].kind == "security"

    def _stated_price(self, name: str) -> float:
        entry, line = self._market.proxies.get(name), self._statement.lines.get(name)
        if self._statement.unit == "weight" or name in self._statement.in_money:
            return 1.0
        return (entry and entry.price) or (abs(line.value / line.amount) if line else math.nan)

    def _stated_currency(self, name: str) -> str | None:
        line = self._statement.lines.get(name)
        return (line.value_currency or None) if line and self._currency else None
