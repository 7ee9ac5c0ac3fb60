"""What `init` makes of a holdings file: the portfolio's settings, and aliases to check."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date

from tailwatch.config.portfolio import HoldingsFile
from tailwatch.config.sources import ReadOptions
from tailwatch.config.validation import inline
from tailwatch.errors import InputError
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.data import MarketData
from tailwatch.market.files.prices import read_prices
from tailwatch.market.holdings.columns import looks_like_ticker
from tailwatch.market.holdings.statement import StatementLine
from tailwatch.market.holdings.statements import Statements
from tailwatch.market.market import Market
from tailwatch.portfolio.listed_terms import listed_terms
from tailwatch.portfolio.matching import MAX_CASH_WITHOUT_RATE, Matcher, home_currency, shares_of
from tailwatch.portfolio.unmatched import suggested_aliases, terms_to_fill_in
from tailwatch.wording import some

_CODE = re.compile(r"(?=.*\d)[A-Z0-9]{9,12}")  # an ISIN or a CUSIP
_FEWEST_PRICES = 30
_MOST_GUESSES = 200


def lists_holdings(file: str, read: Callable[[str], Statements]) -> bool:
    """A file of prices may pass for holdings, and one of holdings for a few prices."""
    with suppress(InputError):
        if max(len(quotes.dates) for quotes in read_prices(file, ReadOptions())) >= _FEWEST_PRICES:
            return False
    with suppress(InputError):
        return any(line.unit != "money" or line.kind == "cash" for line in read(file).on(date.max).lines)
    return False


def tickers(statements: Statements) -> list[str]:
    """To ask a provider for, where no prices are given."""
    lines = statements.on(date.max).lines
    held = (line.name for line in lines if line.kind == "security" and line.amount)
    return list(dict.fromkeys(name for name in held if looks_like_ticker(name) and not _CODE.fullmatch(name)))


def foreign_currency(statements: Statements, data: MarketData) -> str | None:
    """That of every security, if it is not the portfolio's and the price files state none."""
    lines = [line for line in statements.on(date.max).lines if line.amount]
    codes = {line.currency for line in lines if line.kind == "security"}
    if len(codes) != 1 or any(listing.currency for listing in data):
        return None
    return code if major_unit(code := codes.pop())[0] not in ("", home_currency(lines)) else None


def portfolio_text(
    statements: Statements, source: HoldingsFile, path: str, data: MarketData | None
) -> tuple[str, list[str]]:
    """The keys of `[portfolios.main]` and the tables after it; and what is left to do there."""
    latest = statements.on(date.max)
    chosen = source.model_dump(exclude_defaults=True) | {"file": path}
    text = [f"holdings = {inline(chosen if len(chosen) > 1 else path)}"]
    if source.date:
        text.append(f"# Remove that date once the prices reach {latest.date}, the date in the file.")
    lines = [line for line in latest.lines if line.amount]
    if home := home_currency(lines):
        text.append(f"currency = {inline(home)}")
    if all(line.unit == "weight" for line in lines):
        text.append("value = 1_000_000")
    text += _rates(lines, home, data, foreign_currency(statements, data) if data else None)
    market = Market(data or MarketData([]))
    matched = Matcher(market, None, {}, {} if data else {name: {} for name in tickers(statements)})
    unknown = {line.key: line for line in lines if line.kind == "security" and not matched.known(line)}
    # Foreign cash would be refused for want of the rates that these settings are about to name.
    stated = matched.statement(replace(latest, lines=tuple(line for line in lines if line.kind != "cash")))
    terms, _ = listed_terms(stated, {}, market, matched.underlying, home)
    for name, own in terms.items():
        # A future trades near its underlying, which lets its price suggest that one's name.
        underlying = StatementLine(own.get("underlying", ""), 0, "quantity")
        if underlying.name and not matched.known(underlying):
            price = stated.lines[name].price if own["type"] == "future" else 0.0
            if price > 0 or underlying.name not in unknown:
                unknown[underlying.name] = replace(underlying, price=price)
    undefined = [
        line
        for name, line in stated.lines.items()
        if line.kind not in ("security", "cash") and name not in terms
    ]
    to_do = []
    if unknown or undefined:
        text += [
            "",
            '# A name in the holdings = its name in the prices. "cash" counts it as cash; "" leaves it out.',
        ]
        day = latest.date or date.min
        text += ["[aliases]", *suggested_aliases(unknown, day, lines, market, _MOST_GUESSES, only_sure=True)]
        text += [f'# {inline(line.key)} = ""' for line in undefined]
    if unknown:
        to_do.append(f"check [aliases] for {some(unknown, 3)}")
    if undefined:
        text += ["", *terms_to_fill_in(undefined)]
        to_do.append(f"define {some((line.key for line in undefined), 4)} under [instruments]")
    discounted = [stated.lines[name] for name, own in terms.items() if own["type"] in ("bond", "option")]
    discounted += [line for line in undefined if line.kind in ("bond", "option", "forward", "swap")]
    currencies = {line.currency or home or "USD" for line in discounted}
    currencies |= {home for line in discounted if home and line.kind == "forward"}
    for currency in sorted(currencies):
        text += [
            "",
            "# Yields in percent, with a column for each tenor. Or a flat rate = 0.04, which has no risk.",
        ]
        text += [f"# [curves.{currency}]", '# file = "yields.csv"']
        to_do.append(f"name a file of yields in [curves.{currency}]")
    return "\n".join(text), to_do


def _rates(
    lines: list[StatementLine], home: str | None, data: MarketData | None, priced_in: str | None
) -> list[str]:
    """In comments, unless something cannot be valued without them."""
    cash = [line for line in lines if line.kind == "cash"]
    shares = zip(cash, shares_of(cash, lines), strict=True)
    needed = {line.currency for line, share in shares if not abs(share) <= MAX_CASH_WITHOUT_RATE}
    needed.add(priced_in or "")
    needed |= {listing.currency or "" for listing in data.prices.values()} if data else set()
    needed, foreign = (
        {major_unit(code)[0] for code in codes} - {"", home}
        for codes in (needed, {*needed, *(line.currency for line in lines)})
    )
    if not (foreign and home):
        return []
    table = ["[[rates]]", 'provider = "ecb"', f"symbols = {inline(sorted({*foreign, home} - {'EUR'}))}"]
    hint = "# Give each foreign price its currency, with `currency` or `currencies` in [[prices]]."
    return ["", hint, *(text if needed else f"# {text}" for text in table)]
