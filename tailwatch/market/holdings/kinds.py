"""This module decides whether a line of a statement is a security, cash, a bond or a derivative.

For a line of cash it also finds the currency and the amount.
"""

import math
import re
from functools import lru_cache

from tailwatch.market.currency_codes import NAMES, currency_pair
from tailwatch.market.files import words
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.names import MONTHS, bond_in, option_in
from tailwatch.market.holdings.statement import StatementLine
from tailwatch.market.holdings.unmodelled import CREDIT_DEFAULT_SWAP, names_fund, phrase_of_class

_CURRENCY_NAMES = {code: re.compile(rf"\b({names})s?\b") for code, names in NAMES.items()}
_MONEY_FUND = re.compile(r"(?i)money (market|mkt|fund)|\bmmkt\b|\bmmf\b")

_CACHE_SIZE = 2**16
_EXPIRY = rf"(\b({MONTHS})[a-z]*[ '-]?\d\d|\d[-/.]\d\d?[-/.]\d\d|\b20[1-9]\d\b|\b\d\d/\d\d\b)"
_NAME_PATTERNS = {
    kind: re.compile(pattern, re.IGNORECASE)
    for kind, pattern in {
        "option": rf"^(?=.*{_EXPIRY}).*(\b(call|put)\b|\s[cp] ?\d+(\.\d+)?\b|\d ?[cp]$)",
        "future": rf"^/[a-z]{{2,3}}|^(?=.*{_EXPIRY}).*(\bfut(r|ures?)?\b|\be-?mini?\b)",
        "forward": rf"^(?=.*{_EXPIRY}).*\b(fwd|forward)\b",
        "swap": r"\w (swap|trs)\b|\b(swap|trs) \w\w\w",
        "bond": rf"^(?=.*{_EXPIRY}).*\d ?%|\b(treasury|govt) (bill|note|bond|n/b)|\bt-bill"
        r"|\d\.\d+ \d\d/\d\d/\d\d",
    }.items()
}
_FUND = re.compile(r"(?i)\b(etfs?|etn|etc|ucits|fund|fd|ishares|spdr|index|trust|acc|dist)\b")
_CONTRACT_SIZES = (5, 10, 20, 25, 50, 100, 250, 500, 1000)
_ROUND_LOT = 1000  # the usual denomination of a bond's face value
_UNIT_PRICES = (15, 60)  # listed notes and preferred shares are issued at 25 or 50
_IN_HUNDREDTHS = ("GBP", "GBX", "ZAR", "ZAC", "ILS", "ILA")


def classify(line: StatementLine, stated: str) -> tuple[str, bool]:
    """Return a line's kind, and whether that is only presumed from its name or its figures.

    `stated` is the kind that its class or section gives, "face" if it has only a face amount, or "".
    """
    listed = seems_listed(line)
    named_kind = next(filter(None, (kind_in_name(text, listed) for text in names_of(line))), "")
    ratio = _value_per_price(line)
    if derivative := _derivative_kind(line, stated, named_kind, ratio):
        return derivative, False
    evidence = named_kind != "bond" and cash_evidence(line, stated == "cash")
    evidence = evidence if stated not in ("bond", "face") or _is_money(line) else ""
    evidence = evidence or (stated == "fx" and is_balance(line.name) and "marked")
    if "maturity" in line.terms and named_kind != "option" and (stated != "security" or named_kind == "bond"):
        fund = evidence and (stated == "cash" or _is_money(line))
        return "cash" if fund and (line.price == 100 or not _is_percent(ratio)) else "bond", False
    if evidence:
        return "cash", evidence == "presumed"
    if abs(ratio - 1) < 0.02:
        return "security", False  # whatever it invests in, it is counted and priced by the unit
    if stated == "face" or (stated == "bond" and (_is_percent(ratio) or named_kind == "bond")):
        return "bond", False
    if stated == "security":
        return stated, False
    if named_kind or "expiry" in line.terms:
        return named_kind or "future", True
    if _is_multiplier(line, ratio):
        return "derivative", True
    return ("bond", True) if _has_face_value(line, stated, ratio) else ("security", False)


def _derivative_kind(line: StatementLine, stated: str, named_kind: str, ratio: float) -> str:
    """Return the kind of derivative that a line's class, terms or figures show it to be, or ""."""
    if stated in ("option", "future", "forward", "swap"):
        return stated
    if "right" in line.terms or ("strike" in line.terms and "expiry" in line.terms):
        return "option"
    if line.multiplier > 0 and line.multiplier != 1 and stated not in ("bond", "face"):
        return "option" if named_kind == "option" else "future"
    if stated == "fx":  # a contract is worth little beside its size, unlike a balance or a spot holding
        return "forward" if line.terms or abs(ratio) < 0.5 or named_kind else ""
    if stated == "derivative":
        return named_kind or stated
    return named_kind or "future" if line.value == 0 and abs(line.notional) > 0 and line.quantity else ""


def _is_money(line: StatementLine) -> bool:
    return is_balance(line.name) or is_balance(line.identifiers.get("name", "")) or is_money_fund(line)


def _is_multiplier(line: StatementLine, ratio: float) -> bool:
    """Return whether `ratio`, a line's value over quantity times price, is a usual contract size."""
    converted = line.currency not in ("", line.value_currency) and math.isnan(line.local_value)
    return not converted and ratio > 4 and any(abs(ratio / size - 1) < 0.002 for size in _CONTRACT_SIZES)


def _has_face_value(line: StatementLine, stated: str, ratio: float) -> bool:
    """Return whether a line's quantity seems to be a bond's face value.

    `ratio` is its value over quantity times price. A class such as "Fixed income" is not enough, since it
    covers bond funds too. Nor is a ratio of 0.01, which a price in pence also gives.
    """
    if _is_percent(ratio):
        converted = line.currency not in ("", "USD", "EUR", line.value_currency)
        return 20 < line.price < 180 and not converted and line.currency not in _IN_HUNDREDTHS
    if stated != "bond" or _FUND.search(line.identifiers.get("name", "")):
        return False
    if line.unit != "quantity" or not line.quantity:
        return not has_ticker_shape(line.identifiers.get("ticker", ""))
    if abs(line.value) > 0:
        return 0.2 < line.value / line.quantity < 1.8
    return abs(line.quantity) >= _ROUND_LOT * 10 and line.quantity % _ROUND_LOT == 0


def _is_percent(ratio: float) -> bool:
    """Return whether value over quantity times price is about 0.01, as for a price in percent of face.

    The range leaves room for accrued interest.
    """
    return 0.0098 < ratio < 0.011


def _value_per_price(line: StatementLine) -> float:
    """Return a line's value divided by its quantity times its price, or NaN."""
    value = line.value if math.isnan(line.local_value) else line.local_value
    return value / (line.quantity * line.price) if line.quantity * line.price else math.nan


@lru_cache(maxsize=_CACHE_SIZE)
def kind_of_class(text: str) -> str:
    """Return the kind that an asset class such as "Equity and Index Options" names.

    The result is "" if it names none, or mixes cash with bonds or derivatives.
    """
    if phrase_of_class(text) == CREDIT_DEFAULT_SWAP:
        return "swap"  # "CDs" are certificates of deposit, but "CDS" is not
    tokens = set(words.tokens(text.lower()))
    kinds = [kind for kind, group in v.KINDS.items() if tokens & group]
    if "cash" in kinds and {"derivative", "bond"}.intersection(kinds):
        return ""
    return kinds[0] if kinds else ""


@lru_cache(maxsize=_CACHE_SIZE)
def kind_of_heading(text: str) -> str:
    """Return the kind that a heading such as "Corporate Bonds" names, or "".

    The heading must say nothing else, unlike the name of a fund or an account.
    """
    tokens = set(words.tokens(text.lower())) - v.GENERIC
    kinds = [kind for kind, group in v.KINDS.items() if tokens and tokens <= group]
    return kinds[0] if kinds else ""


@lru_cache(maxsize=_CACHE_SIZE)
def kind_in_name(text: str, listed: bool = False) -> str:
    """Return the kind of bond or derivative that a name such as "SPY Jun 24 Call" suggests, or "".

    `listed` says that the line seems to trade by the unit, so that a coupon and a date prove less.
    """
    if "strike" in option_in(text).readings:
        return "option"
    kind = next((kind for kind, pattern in _NAME_PATTERNS.items() if pattern.search(text[:200])), "")
    open_to_bond = kind in ("", "bond") or starts_with_issuer(text)
    if open_to_bond and not listed and len(bond_in(text).readings) == 2 and not names_fund(text):
        return "bond"  # with a coupon and a full date, even if a trust issued it
    return "" if kind in ("swap", "bond") and _FUND.search(text) else kind


def starts_with_issuer(text: str) -> bool:
    """Return whether a name's only word for a contract begins an issuer's name, as in "FORWARD AIR"."""
    found = re.match(r"(?i)(?:forward|future) ([a-z]{3,})\b(.*)", text[:200])
    if not found or any(map(words.is_currency, words.tokens(found[1]))) or currency_pair(text):
        return False
    return not re.search(rf"(?i)\b(fut\w*|fwd|forward|contract|rate|({MONTHS}) ?\d\d)\b", found[1] + found[2])


def seems_listed(line: StatementLine) -> bool:
    """Return whether a line has an exchange's ticker of its own or a price per unit, as a baby bond has.

    The ticker that starts a name such as "T 2 5/8 02/15/29" is the issuer's, and not the line's own.
    """
    if _is_percent(ratio := _value_per_price(line)):
        return False
    ticker, description = line.identifiers.get("ticker", ""), line.identifiers.get("name", "")
    first, _, rest = description.partition(" ")
    if has_ticker_shape(ticker) and not (first == ticker and rest[:1].isdigit()):
        return True
    converted = line.currency not in ("", line.value_currency)
    per_unit = line.value / line.quantity if line.quantity and not converted else math.nan
    return abs(ratio - 1) < 0.02 or (math.isnan(ratio) and _UNIT_PRICES[0] < per_unit < _UNIT_PRICES[1])


def names_of(line: StatementLine) -> list[str]:
    """Return a line's symbol and description, which may spell out its terms, unlike an ISIN."""
    coded = line.name in (line.identifiers.get("isin"), line.identifiers.get("cusip"))
    return list(dict.fromkeys(filter(None, ("" if coded else line.name, line.identifiers.get("name", "")))))


def is_priced_by_unit(line: StatementLine) -> bool:
    """Return whether a line's value is its quantity times its price, as a stock's is."""
    return abs(_value_per_price(line) - 1) < 0.02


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


@lru_cache(maxsize=_CACHE_SIZE)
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


@lru_cache(maxsize=_CACHE_SIZE)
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
