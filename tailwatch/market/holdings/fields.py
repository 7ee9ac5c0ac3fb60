"""What a header of a holdings table says that its column holds."""

import re
from functools import lru_cache
from typing import NamedTuple

from tailwatch.config.sources import in_capitals
from tailwatch.market.files import words
from tailwatch.market.holdings import vocabulary as v

IDENTIFIERS = ("symbol", "isin", "code", "security", "name")
AMOUNTS = ("quantity", "face", "weight", "value", "local_value", "either")
_COUNTS = v.QUANTITY - {"nominal", "position", "positions", "holding", "holdings", "bestand"}
_LONGEST_HEADER = 80
_WORD = re.compile(r"[^\W_]+|%")
_SCALED = re.compile(rf"(?i)([£€$¥(]|(?<![a-z])[a-z]{{3}}) ?({'|'.join(v.SCALE_LETTERS)})(?![^\s)\]])")


class Field(NamedTuple):
    name: str  # "other" for a known header that is of no use here, "" for an unknown one
    rank: int = 0  # among columns of one field, the lowest is taken


@lru_cache(maxsize=2**14)
def header_words(label: str) -> tuple[str, ...]:
    """The same for "Market Value", "MarketValue" and "MARKETVALUE"."""
    found: list[str] = []
    for word in _WORD.findall(re.sub(r"(?i)\b[pg] ?[&/] ?l\b", " pnl ", _spelt_out(label[:_LONGEST_HEADER]))):
        found += _parts(words.fold(word)) or words.tokens(word) or [word]
    if {"market", "mkt"} & set(found) and "value" in found and "book value" not in " ".join(found):
        return tuple("base" if word == "book" else word for word in found)  # the currency of the books
    return tuple(found)


def _spelt_out(label: str) -> str:
    """A letter is a scale only after a currency or a bracket, as in "£m", "GBPm" and "(k)"."""

    def spelt(found: re.Match[str]) -> str:
        is_scale = len(found[1]) == 1 or words.is_currency(found[1])
        return f"{found[1]} {v.SCALE_LETTERS[found[2].lower()]}" if is_scale else found[0]

    return _SCALED.sub(spelt, label)


def said_in(text: str) -> set[str]:
    return set(header_words(text))


@lru_cache(maxsize=2**14)
def _parts(word: str) -> tuple[str, ...]:
    if word in v.JOINABLE:
        return (word,)
    for cut in range(len(word) - 2, 1, -1):
        if word[:cut] in v.JOINABLE and (rest := _parts(word[cut:])):
            return (word[:cut], *rest)
    return ()


@lru_cache(maxsize=2**14)
def field_of(label: str) -> Field:
    said = set(header_words(label)) if len(label) <= _LONGEST_HEADER else set()
    name = _describing(said) or _identifying(said) or _measuring(said, label)
    if name == "symbol":
        return Field(
            name, min(map(v.SYMBOL.index, said.intersection(v.SYMBOL))) + 50 * bool(said & v.ACCOUNT)
        )
    wanted = {
        "currency": v.LOCAL | v.MARKET,
        "value": v.MARKET | v.BASE,
        "weight": v.WEIGHT,
        "quantity": _COUNTS,
        "name": v.NAME - {"issuer"},
        "class": v.SECURITY | {"asset"},
    }.get(name, said)
    last = v.SECONDARY | (v.ACCOUNT if name in IDENTIFIERS else set())
    unknown = len(said - v.JOINABLE - {"%"}) if name in ("quantity", "weight", "price") else 0
    return Field(name, 50 * bool(said & last) + 20 * ("settle" in said) + 10 * (not said & wanted) + unknown)


def _describing(said: set[str]) -> str:
    if "discriminator" in said or {"level", "detail"} <= said:
        return "detail"
    if "underlying" in said:
        return "underlying" if said <= {"underlying", *v.SYMBOL} else "other"
    if {"put", "call"} <= said or said == {"right"}:
        return "right"
    if said == {"exp", "date"}:
        return "expiry"
    if {"contract", "size"} <= said:
        return "multiplier"
    for term, group in v.TERMS.items():
        if said & group:
            aside = said & (v.ASIDE | v.CLASS | {"next", "frequency", "years", "days"})
            return "other" if aside or (term == "coupon" and said & v.DATE) else term
    if said & v.ASIDE:
        return "other"
    if said & v.CLASS:
        return "other" if said & (v.ACCOUNT | v.CODE | v.PRICE | v.TRADE_DATE) else "class"
    if said & v.CURRENCY and not (said & v.VALUE and said & (v.LOCAL | v.BASE | {"in"})):
        if said & v.SECONDARY - {"trade"}:
            return "other"
        return "base_currency" if said & (v.BASE | v.VALUE) else "currency"
    return ""


def _identifying(said: set[str]) -> str:
    if said & (v.VALUE | v.WEIGHT | v.PERCENT | {"price", "date", "exchange", "sector", "country"}):
        return ""
    symbol = said.intersection(v.SYMBOL)
    of_account = said & v.ACCOUNT - {"fund", "fonds", "etf"}
    if of_account and not said & (v.QUANTITY | v.SECURITY):
        return "account"
    if symbol - {"asset", "code"}:
        return "symbol"
    if "isin" in said:
        return "isin"
    if said & v.CODE:
        return "code"
    if said & v.NAME and not said & _COUNTS - {"shares", "units"}:
        return "name"
    if said & (v.QUANTITY | v.EITHER):
        return ""
    return "symbol" if symbol else "security" if said & v.SECURITY else "account" if said & v.ACCOUNT else ""


def _measuring(said: set[str], label: str) -> str:
    if said & v.WEIGHT or (said & v.PERCENT and (said & v.WHOLE or words.amount_kind(label) == "weight")):
        return "weight"
    if said & v.DATE - {"day"} and not said & _COUNTS:
        return "date"
    if said & v.PERCENT:
        return "weight" if said <= v.PERCENT else "other"
    if said & v.FACE:
        return "quantity" if said & {"share", *v.QUANTITY} else "face"
    if said & v.NOTIONAL and not said & v.QUANTITY:
        return "notional"
    if said & v.VALUE:
        if said & v.SECONDARY - {"target", "trade", "settle", "settled"}:
            return "other"  # a book value, or yesterday's
        return "face" if "nominal" in said else "local_value" if said & v.LOCAL else "value"
    if said & v.PRICE - {"closing", "close", "last"} or (
        said & v.PRICE and not said & (v.QUANTITY | v.EITHER)
    ):
        return "price"
    if said & v.QUANTITY:
        return "short_quantity" if "short" in said and "long" not in said else "quantity"
    return "either" if said & v.EITHER else "side" if said & v.SIDE else ""


def currency_in(text: str) -> str:
    """The currency that a header or a number names, as "Value in EUR" and "£12" do. "$" could be several."""
    said = re.findall(r"[^\W\d_]+", _spelt_out(text))
    codes = [in_capitals(word) for word in said if words.is_currency(word)]
    return codes[0] if codes else "GBP" if "£" in text else "EUR" if "€" in text else ""


def scale_in(label: str) -> float:
    return next((scale for scale, group in v.SCALES.items() if group & said_in(label)), 1.0)
