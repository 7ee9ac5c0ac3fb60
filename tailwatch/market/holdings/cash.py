"""This module decides which lines of a statement are cash, in what currency, and how much."""

import math
import re
from functools import lru_cache

from tailwatch.market.files import words
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.statement import StatementLine

_CURRENCY_NAMES = {code: re.compile(rf"\b({names})s?\b") for code, names in v.CURRENCY_NAMES.items()}
_MONEY_FUND = re.compile(r"(?i)money (market|mkt|fund)|\bmmkt\b|\bmmf\b")


def is_at_par(line: StatementLine) -> bool:
    """Return whether a line's price is 1, or its value equals its quantity, as for cash.

    Fund sponsors may price cash at 100 and round its quantity, so both are allowed for.
    """
    same = abs(line.value - line.quantity) < min(1, 0.05 * abs(line.value))
    return line.price == 1 or (same and (math.isnan(line.price) or line.price in (0, 100)))


def has_ticker_shape(ticker: str) -> bool:
    """Return whether a text has the shape of an exchange's ticker, unlike a numeric code or a phrase."""
    return re.fullmatch(r"[A-Za-z][A-Za-z.-]{0,7}", ticker) is not None


def cash_evidence(line: StatementLine, classed: bool) -> str:
    """Return "marked" if the file shows a line to be cash, "presumed" if only its name does, else "".

    `classed` says that the line's class or section is cash, which brokers also say of fully paid shares.
    """
    ticker, description = line.identifiers.get("ticker", ""), line.identifiers.get("name", "")
    balance, near = is_balance(line.name), _is_near_cash(description)
    if not (balance or near or classed or ticker.upper().endswith(("XX", "**"))):
        return ""
    counted = line.unit == "quantity" and abs(line.quantity) > 0
    uncounted = line.unit == "quantity" and not counted and (balance or abs(line.value) > 0)
    if is_at_par(line) or (uncounted and (balance or classed or is_balance(description) or "*" in ticker)):
        return "marked"
    if classed:
        shares = counted and has_ticker_shape(ticker) and not (near or balance or currency_of(line))
        return "" if shares or (counted and line.price > 0 and not (near or balance)) else "marked"
    if not has_ticker_shape(ticker):
        unpriced_fund = not ticker and _MONEY_FUND.search(description) and not line.price > 0
        return "presumed" if balance or unpriced_fund or (not ticker and is_balance(description)) else ""
    if description and description != ticker:  # CASH and NOK are stocks too
        return "marked" if balance and is_balance(description) else ""
    rare = words.is_currency(ticker) and ticker.lower() not in v.MAJOR_CURRENCIES
    priced = ticker.lower() == "cash" and counted and (line.price > 0 or abs(line.value) > 0)
    return "presumed" if balance and not (rare or priced) else ""


def is_money_fund(line: StatementLine) -> bool:
    """Return whether a line's description names a money market fund."""
    return _MONEY_FUND.search(line.identifiers.get("name", "")) is not None


@lru_cache(maxsize=2**16)
def is_balance(text: str) -> bool:
    """Return whether a name says only that this is money, as "Cash & Other" and "US Dollar" do."""
    plain = " ".join(words.tokens(text.lower()))
    for code, pattern in _CURRENCY_NAMES.items():
        plain = pattern.sub(code.lower(), plain)
    tokens = {word for word in plain.split() if not word.isdecimal()}
    money = {word for word in tokens if word in v.BALANCES or words.is_currency(word)}
    pair = sum(map(words.is_currency, money)) > 1
    names_money = bool(money) or {"other", "assets"} <= tokens
    return names_money and tokens - money <= v.BALANCE_FILLERS and not pair


@lru_cache(maxsize=2**16)
def _is_near_cash(text: str) -> bool:
    return not v.NEAR_CASH.isdisjoint(words.tokens(text.lower())) or is_balance(text)


def currency_of(line: StatementLine) -> str:
    """Return the code of the currency in a cash line's name or description, or ""."""
    for text in (line.name, line.identifiers.get("name", "")):
        tokens = words.tokens(re.sub(r"(?i)^cash|\d+", " ", text).lower())
        codes = [word.upper() for word in tokens if words.is_currency(word)]
        codes += [code for code, pattern in _CURRENCY_NAMES.items() if pattern.search(" ".join(tokens))]
        if codes:
            return codes[0]
    return ""


def set_cash_amount(line: StatementLine) -> None:
    """Set a cash line's currency, amount and unit, and drop footnote stars from its name.

    The amount is in units of that currency where the file gives them, and otherwise the line's value or
    weight.
    """
    named, description = currency_of(line), line.identifiers.get("name", "")
    line.name = line.name.rstrip("*")
    line.currency = named or line.currency.replace("GBX", "GBP")
    if line.unit != "quantity":
        return
    foreign = line.currency not in ("", line.value_currency) and bool(named or line.value_currency)
    no_shares = is_balance(line.name) or is_balance(description) or "collateral" in description.lower()
    in_units = math.isnan(line.value) or is_at_par(line) or (foreign and no_shares and abs(line.quantity) > 1)
    if abs(line.local_value) > 0 and line.currency:
        line.amount = line.local_value
    elif not math.isnan(line.value) and not (in_units and abs(line.quantity) > 0):
        line.amount, line.unit = line.value, "money"
    elif math.isnan(line.quantity):
        line.amount, line.unit = line.weight, "weight"
