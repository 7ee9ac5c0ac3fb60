"""This module drafts a portfolio's settings from a holdings file, for `tailwatch init`."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date

from tailwatch.config.portfolio import HoldingsFile
from tailwatch.config.sources import ReadOptions
from tailwatch.config.validation import inline_toml
from tailwatch.errors import InputError
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.data import MarketData
from tailwatch.market.files.prices import read_prices
from tailwatch.market.holdings.columns import looks_like_ticker
from tailwatch.market.holdings.statement import StatementLine
from tailwatch.market.holdings.statements import Statements
from tailwatch.market.market import Market
from tailwatch.portfolio.matching import MAX_CASH_WITHOUT_RATE, Matcher, home_currency, shares_of
from tailwatch.portfolio.terms.forwards import currency_of_quantity
from tailwatch.portfolio.terms.listed import with_listed_terms
from tailwatch.portfolio.unmatched import suggested_aliases, terms_to_fill_in
from tailwatch.wording import some

_CODE = re.compile(r"(?=.*\d)[A-Z0-9]{9,12}")  # an ISIN or a CUSIP
_MIN_PRICES = 30  # a file with a series this long is a price file
_MAX_ALIAS_GUESSES = 200
_DISCOUNTED = ("bond", "floater", "option")
_ALIAS_HINT = '# A name in the holdings = its name in the prices. "cash" counts it as cash; "" leaves it out.'
_CURVE_HINT = "# Yields in percent, with a column for each tenor. Or a flat rate = 0.04, which has no risk."


def is_holdings_file(file: str, read: Callable[[str], Statements]) -> bool:
    """Return whether a file lists holdings rather than prices. `read` parses a file as holdings.

    Either reader may accept the other's file, so a long series of prices decides first.
    """
    with suppress(InputError):
        if max(len(quotes.dates) for quotes in read_prices(file, ReadOptions())) >= _MIN_PRICES:
            return False
    with suppress(InputError):
        return any(line.unit != "money" or line.kind == "cash" for line in read(file).on(date.max).lines)
    return False


def tickers(statements: Statements) -> list[str]:
    """Return the names of the securities held last that look like tickers, which a provider may know."""
    lines = statements.on(date.max).lines
    held = (line.name for line in lines if line.kind == "security" and line.amount)
    return list(dict.fromkeys(name for name in held if looks_like_ticker(name) and not _CODE.fullmatch(name)))


def foreign_currency(statements: Statements, data: MarketData) -> str | None:
    """Return the foreign currency that the price files must be in, or None if nothing implies one.

    One is implied if all securities share a currency other than the portfolio's, and no price file states
    any.
    """
    lines = [line for line in statements.on(date.max).lines if line.amount]
    codes = {line.currency for line in lines if line.kind == "security"}
    if len(codes) != 1 or any(listing.currency for listing in data):
        return None
    code = codes.pop()
    return code if major_unit(code)[0] not in ("", home_currency(lines)) else None


def draft_portfolio_settings(
    statements: Statements, source: HoldingsFile, path: str, data: MarketData | None
) -> tuple[str, list[str]]:
    """Return the TOML for `[portfolios.main]` and the tables after it, and what the user must still do.

    The tables are exchange rates, aliases for names that match no price, terms to fill in, and yield curves.
    `path` is the holdings file as the settings should name it, and `data` is None if no prices were given.
    """
    latest = statements.on(date.max)
    chosen = source.model_dump(exclude_defaults=True) | {"file": path}
    text = [f"holdings = {inline_toml(chosen if len(chosen) > 1 else path)}"]
    if source.date:
        text.append(f"# Remove that date once the prices reach {latest.date}, the date in the file.")
    lines = [line for line in latest.lines if line.amount]
    if home := home_currency(lines):
        text.append(f"currency = {inline_toml(home)}")
    if all(line.unit == "weight" for line in lines):
        text.append("value = 1_000_000")
    text += _rates_table(lines, home, data, foreign_currency(statements, data) if data else None)
    market = Market(data or MarketData([]))
    matcher = Matcher(market, None, {}, {} if data else {name: {} for name in tickers(statements)})
    unknown = {line.key: line for line in lines if line.kind == "security" and not matcher.match_name(line)}
    # Foreign cash would be refused for want of the rates that these settings are about to name.
    stated = matcher.match_statement(
        replace(latest, lines=tuple(line for line in lines if line.kind != "cash"))
    )
    terms = with_listed_terms(stated, matcher, home).terms
    for name, keys in terms.items():
        # A future trades near its underlying, so its price helps to suggest an alias for the underlying.
        underlying = StatementLine(keys.get("underlying", ""), 0, "quantity")
        if underlying.name and not matcher.match_name(underlying):
            price = stated.lines[name].price if keys["type"] == "future" else 0.0
            if price > 0 or underlying.name not in unknown:
                unknown[underlying.name] = replace(underlying, price=price)
    undefined = [
        line
        for name, line in stated.lines.items()
        if line.kind not in ("security", "cash") and name not in terms and not _is_dated_forward(line)
    ]
    to_do = []
    if unknown or undefined:
        day = latest.date or date.min
        aliases = suggested_aliases(unknown, day, lines, market, _MAX_ALIAS_GUESSES, only_sure=True)
        text += ["", _ALIAS_HINT, "[aliases]", *aliases]
        text += [f'# {inline_toml(line.key)} = ""' for line in undefined]
    if unknown:
        to_do.append(f"check [aliases] for {some(unknown, 3)}")
    if undefined:
        text += ["", *terms_to_fill_in(undefined)]
        to_do.append(f"define {some((line.key for line in undefined), 4)} under [instruments]")
    discounted = [stated.lines[name] for name, keys in terms.items() if keys["type"] in _DISCOUNTED]
    discounted += filter(_is_dated_forward, lines)
    discounted += [line for line in undefined if line.kind in ("bond", "option", "forward", "swap")]
    currencies = {currency_of_quantity(line) or home or "USD" for line in discounted}
    currencies |= {home for line in discounted if home and line.kind == "forward"}
    for currency in sorted(currencies):
        text += ["", _CURVE_HINT, f"# [curves.{currency}]", '# file = "yields.csv"']
        to_do.append(f"name a file of yields in [curves.{currency}]")
    return "\n".join(text), to_do


def _is_dated_forward(line: StatementLine) -> bool:
    """Return whether a line is a forward that needs no terms, once there are exchange rates to read it by."""
    return line.kind == "forward" and "maturity" in line.terms and not line.unmodelled


def _rates_table(
    lines: list[StatementLine], home: str | None, data: MarketData | None, priced_in: str | None
) -> list[str]:
    """Return the lines of a `[[rates]]` table for the foreign currencies that are held, if there are any.

    The table is commented out unless something cannot be valued without it. `priced_in` is the foreign
    currency that the price files are taken to be in.
    """
    cash = [line for line in lines if line.kind == "cash"]
    shares = zip(cash, shares_of(cash, lines), strict=True)
    needed = {line.currency for line, share in shares if not abs(share) <= MAX_CASH_WITHOUT_RATE}
    needed.add(priced_in or "")
    needed |= {listing.currency or "" for listing in data.prices.values()} if data else set()
    needed = {major_unit(code)[0] for code in needed} - {"", home}
    foreign = needed | ({major_unit(line.currency)[0] for line in lines} - {"", home})
    if not (foreign and home):
        return []
    table = ["[[rates]]", 'provider = "ecb"', f"symbols = {inline_toml(sorted({*foreign, home} - {'EUR'}))}"]
    hint = "# Give each foreign price its currency, with `currency` or `currencies` in [[prices]]."
    return ["", hint, *(text if needed else f"# {text}" for text in table)]
