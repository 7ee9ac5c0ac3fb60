"""What `init` makes of a holdings file: the portfolio's settings, and aliases to check."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date

from tailwatch.cli.holdings_flags import dated_within
from tailwatch.config.reading import ReadOptions
from tailwatch.config.spelling import inline
from tailwatch.errors import InputError
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.data import MarketData
from tailwatch.market.files.prices import read_prices
from tailwatch.market.holdings.columns import looks_like_ticker
from tailwatch.market.holdings.statement import Line
from tailwatch.market.holdings.statements import Statements
from tailwatch.market.market import Market
from tailwatch.portfolio.listed_terms import listed_terms
from tailwatch.portfolio.matching import MAX_CASH_WITHOUT_RATE, Matcher, home_currency, shares_of
from tailwatch.portfolio.unmatched import suggested_aliases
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


def portfolio_text(statements: Statements, path: str, data: MarketData | None) -> tuple[str, list[str]]:
    """The keys of `[portfolios.main]` and the tables after it; and what is left to do there."""
    source, latest = dated_within(statements, data) if data else statements.source, statements.on(date.max)
    chosen = source.model_dump(exclude_defaults=True) | {"file": path}
    text = [f"holdings = {inline(chosen if len(chosen) > 1 else path)}"]
    if source.date:
        text.append(f"# Remove that date once the prices reach {latest.date}, the date in the file.")
    lines = [line for line in latest.lines if line.amount]
    if home := home_currency(lines):
        text.append(f"currency = {inline(home)}")
    if all(line.unit == "weight" for line in lines):
        text.append("value = 1_000_000")
    text += _rates(lines, home, data)
    market = Market(data or MarketData([]))
    matched = Matcher(market, None, {}, {} if data else {name: {} for name in tickers(statements)})
    unknown = {line.key: line for line in lines if line.kind == "security" and not matched.known(line)}
    stated = matched.statement(latest)
    terms, _ = listed_terms(stated, {}, market, matched.underlying, home)
    for name, own in terms.items():
        # A future trades near its underlying, which lets its price suggest that one's name.
        underlying = Line(own.get("underlying", ""), 0, "quantity")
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
        guesses = suggested_aliases(unknown, latest.date or date.min, lines, market, _MOST_GUESSES)
        text += ["[aliases]", *(guess if "a guess" not in guess else f"# {guess}" for guess in guesses)]
        text += [
            f'# {inline(line.key)} = ""  # define this {line.kind} under [instruments]' for line in undefined
        ]
        to_do.append(f"check [aliases] for {some([*unknown, *(line.key for line in undefined)], 3)}")
    discounted = (stated.lines[name] for name, own in terms.items() if own["type"] in ("bond", "option"))
    for currency in sorted({line.currency or home or "USD" for line in discounted}):
        text += [
            "",
            "# Yields in percent, with a column for each tenor. Or a flat rate = 0.04, which has no risk.",
        ]
        text += [f"# [curves.{currency}]", '# file = "yields.csv"']
        to_do.append(f"name a file of yields in [curves.{currency}]")
    return "\n".join(text), to_do


def _rates(lines: list[Line], home: str | None, data: MarketData | None) -> list[str]:
    """In comments, unless something cannot be valued without them."""
    cash = [line for line in lines if line.kind == "cash"]
    shares = zip(cash, shares_of(cash, lines), strict=True)
    needed = {line.currency for line, share in shares if not abs(share) <= MAX_CASH_WITHOUT_RATE}
    needed |= {listing.currency or "" for listing in data.prices.values()} if data else set()
    needed, foreign = (
        {major_unit(code)[0] for code in codes} - {"", home}
        for codes in (needed, {*needed, *(line.currency for line in lines)})
    )
    if not (foreign and home):
        return []
    table = ["[[rates]]", 'provider = "ecb"', f"symbols = {inline(sorted({*foreign, home} - {'EUR'}))}"]
    hint = "# Give each foreign price its currency, with `currencies` in [[prices]]."
    return ["", hint, *(text if needed else f"# {text}" for text in table)]
