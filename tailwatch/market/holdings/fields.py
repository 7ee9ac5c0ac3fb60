"""This module works out which field a header of a holdings table names, such as quantity or ISIN."""

import re
from functools import lru_cache
from typing import NamedTuple

from tailwatch.config.sources import normalise_currency
from tailwatch.market.files import words
from tailwatch.market.holdings import vocabulary as v

IDENTIFIERS = ("symbol", "isin", "code", "security", "name")
AMOUNTS = ("quantity", "face", "weight", "value", "local_value", "either")
_COUNT_WORDS = v.QUANTITY - {"nominal", "position", "positions", "holding", "holdings", "bestand"}
_LONGEST_HEADER = 80
_WORD = re.compile(r"[^\W_]+|%")
_SCALED = re.compile(rf"(?i)([£€$¥(]|(?<![a-z])[a-z]{{3}}) ?({'|'.join(v.SCALE_LETTERS)})(?![^\s)\]])")


_DIRTY = re.compile(r"(?i)dirty|\b(full|gross|all.?in)\b")
_ACCRUED = r"\.? ?(accr\w*|st(ü|ue?)ckzins\w*|marchzins\w*)\.?( ?(int\w*|income))?"
_WITH_ACCRUED = re.compile(rf"(?i)(in[ck]l?\w*|with|plus|and|[+&]){_ACCRUED}")
_WITHOUT_ACCRUED = re.compile(rf"(?i)(\bex|ex[ck]l\w*|without){_ACCRUED}")
ACCRUED_RANK = 100  # a value or price whose header speaks of accrued interest ranks from here on
_OF_BOUGHT, _OF_SOLD = "(buy|bought|purchased?|receive|kauf|achat)", "(sell|sold|sale|pay|verkauf|vente)"
_CURRENCY, _AMOUNT = "(currency|ccy|curr?|wahrung|devise)", "(amount|amt|notional|nominal|betrag|montant)"
# The further fields of a line, each with patterns for a whole header's words, the best first.
_FURTHER_HEADERS = {
    "accrued": (
        r"(?!.*(dividend|div |fee|expense|days|date|%|100|purchase|paid|bought|sold"
        r"|in[ck]l|ex[ck]l|with|plus|market|dirty|price|value.*accr))"
        r"(.* )?(accrued|accr|accrd|stuckzins\w*|marchzins\w*|courus?|corridos?|rateo|ratei|opgelopen"
        r"|upplupen|aufgelaufene)( .*)?",
        r"(interest|income) accruals?( .*)?",
    ),
    "fx_rate": (
        r"(\w+ )?(fx|exchange|exch|currency|ccy) rate( to \w+| used| local| base)?",
        r"fx|xrate|devisenkurs|wechselkurs|(taux|cours) de change|(tipo|tasso) d[ei] cambio|cambio"
        r"|wisselkoers",
    ),
    "duration": (
        r"(effective|eff|effektive|option adjusted) (duration|dur)( years| yrs)?|oad|duration effective",
        r"(modified|mod|modifizierte) (duration|dur)( .*)?|duration (modified|modifiee|modificata)"
        r"|sensibilite|duracion modificada",
        r"(duration|duracion)( years| yrs| to worst)?",
    ),
    "frequency": (
        r"((coupon|cpn|payment|pay|pmt|interest|int) )*(frequency|freq)( months)?|(coupons|payments) per year"
        r"|(kupon|zins) ?(frequenz|rhythmus)|(frequence|frecuencia|frequenza|periodicite|periodicita)"
        r"( d\w+)?( coupon| cupon| cedola)?",
    ),
    "day_count": (
        r"(coupon |interest )?day ?count( \w+)?|(accrual|interest|day) basis|dcc"
        r"|zins(methode|usanz|konvention)|base de calcul",
    ),
    "exercise": (r"(option )?exercise( style| type)?|option style|ausubungsart",),
    "coupon_type": (
        r"(coupon|cpn|rate|interest|interest rate) (type|typ|kind)|zinsart|tipo (de )?(cedola|cupon)",
    ),
    "margin": (
        r"(quoted|floater|floating|frn|coupon|reset|index) (margin|spread)( %| bps?)?",
        r"(margin|marge|aufschlag)( %| bps?)?",
        r"spread( %| bps?)?",
    ),
    "callable": (r"(is )?callable( flag)?|((next|first) )?call (date|price)|kundigungs(termin|kurs)",),
    "settlement": (r"((forward|fwd) )?(settle|settlement|value|delivery) (date|dt)|settlement|valutadatum",),
    "rate": (
        r"(contract|contracted|agreed|deal|dealt|trade) (fx |forward )?rate",
        r"(forward|fwd) rate|terminkurs",
    ),
    "contract": (r"(contract|deal|trade|ticket) (id|no|number|ref|reference)",),
    **{
        f"{side}_{part}": (f"{verb} ?{noun}|{noun} (to )?{verb}",)
        for side, verb in (("buy", _OF_BOUGHT), ("sell", _OF_SOLD))
        for part, noun in (("currency", _CURRENCY), ("amount", _AMOUNT))
    },
}
LEG_FIELDS = ("buy_currency", "buy_amount", "sell_currency", "sell_amount")
FURTHER_FIELDS = (*_FURTHER_HEADERS, "local_accrued")


class HeaderField(NamedTuple):
    """A HeaderField is the field that a header names, and its rank among headers for that field."""

    name: str  # "other" for a known header that is of no use here, "" for an unknown one
    rank: int = 0  # among columns of one field, the lowest is taken


@lru_cache(maxsize=2**14)
def header_words(label: str) -> tuple[str, ...]:
    """Return a header's words, the same for "Market Value", "MarketValue" and "MARKETVALUE"."""
    found: list[str] = []
    for word in _WORD.findall(
        re.sub(r"(?i)\b[pg] ?[&/] ?l\b", " pnl ", _with_scale_words(label[:_LONGEST_HEADER]))
    ):
        found += _split_compound(words.fold(word)) or words.tokens(word) or [word]
    if {"market", "mkt"} & set(found) and "value" in found and "book value" not in " ".join(found):
        return tuple("base" if word == "book" else word for word in found)  # the currency of the books
    return tuple(found)


def _with_scale_words(label: str) -> str:
    """Return a header with scale letters spelt out, so that "£m" becomes "£ million".

    A letter is a scale only after a currency or a bracket, as in "GBPm" and "(k)".
    """

    def spelt(found: re.Match[str]) -> str:
        is_scale = len(found[1]) == 1 or words.is_currency(found[1])
        return f"{found[1]} {v.SCALE_LETTERS[found[2].lower()]}" if is_scale else found[0]

    return _SCALED.sub(spelt, label)


def word_set(text: str) -> set[str]:
    """Return the words of a header or title as a set, with run-together words taken apart."""
    return set(header_words(text))


@lru_cache(maxsize=2**14)
def _split_compound(word: str) -> tuple[str, ...]:
    """Split a word such as "marketvalue" into known header words, or return () if that is impossible."""
    if word in v.HEADER_WORDS:
        return (word,)
    for cut in range(len(word) - 2, 1, -1):
        if word[:cut] in v.HEADER_WORDS and (rest := _split_compound(word[cut:])):
            return (word[:cut], *rest)
    return ()


@lru_cache(maxsize=2**14)
def field_of(label: str) -> HeaderField:
    """Return the field that a header names, judged by its words alone."""
    tokens = set(header_words(label)) if len(label) <= _LONGEST_HEADER else set()
    if tokens and (bare := _WITH_ACCRUED.sub(" ", _WITHOUT_ACCRUED.sub(" ", label))) != label:
        name, rank = field_of(bare)
        if name in ("value", "local_value", "price"):
            return HeaderField(name, ACCRUED_RANK + rank + includes_accrued(label))
    name = _descriptive_field(tokens) or _identifier_field(tokens) or _numeric_field(tokens, label)
    if name == "symbol":
        return HeaderField(
            name, min(map(v.SYMBOL.index, tokens.intersection(v.SYMBOL))) + 50 * bool(tokens & v.ACCOUNT)
        )
    wanted = {
        "currency": v.LOCAL | v.MARKET,
        "value": v.MARKET | v.BASE,
        "weight": v.WEIGHT,
        "quantity": _COUNT_WORDS,
        "name": v.NAME - {"issuer"},
        "class": v.SECURITY | {"asset"},
    }.get(name, tokens)
    last = v.SECONDARY | (v.ACCOUNT if name in IDENTIFIERS else set())
    unknown = len(tokens - v.HEADER_WORDS - {"%"}) if name in ("quantity", "weight", "price") else 0
    unknown += 15 * (name == "price" and includes_accrued(label))
    return HeaderField(
        name, 50 * bool(tokens & last) + 20 * ("settle" in tokens) + 10 * (not tokens & wanted) + unknown
    )


def includes_accrued(label: str) -> bool:
    """Return whether a header such as "Dirty Price" says that its figures include accrued interest."""
    label = label[:_LONGEST_HEADER].replace("_", " ")
    return not _WITHOUT_ACCRUED.search(label) and bool(_DIRTY.search(label) or _WITH_ACCRUED.search(label))


@lru_cache(maxsize=2**14)
def further_field_of(label: str) -> HeaderField:
    """Return which of the `FURTHER_FIELDS` a header names. Their columns remain tags as well."""
    tokens = header_words(label)
    spellings = (" ".join(tokens), " ".join(words.tokens(label[:_LONGEST_HEADER])) + " %" * ("%" in label))
    for name, patterns in _FURTHER_HEADERS.items():
        for rank, pattern in enumerate(patterns):
            if any(re.fullmatch(pattern, text) for text in spellings):
                local = name == "accrued" and not v.LOCAL.isdisjoint(tokens)
                return HeaderField("local_accrued" if local else name, rank)
    return HeaderField("")


def _descriptive_field(tokens: set[str]) -> str:
    """Return the term, class or currency field that a header's words name, "other" if unused, or ""."""
    if "discriminator" in tokens or {"level", "detail"} <= tokens:
        return "detail"
    if "underlying" in tokens:
        return "underlying" if tokens <= {"underlying", *v.SYMBOL} else "other"
    if {"put", "call"} <= tokens or tokens == {"right"}:
        return "right"
    if tokens == {"exercise", "price"}:
        return "strike"
    if tokens & {"call", "put", "redemption", "conversion"} and tokens & {"price", "date"}:
        return "other"
    if tokens == {"exp", "date"}:
        return "expiry"
    if {"contract", "size"} <= tokens:
        return "multiplier"
    for term, group in v.TERMS.items():
        if tokens & group:
            irrelevant = tokens & (v.IRRELEVANT | v.CLASS | {"next", "frequency", "years", "days"})
            return "other" if irrelevant or (term == "coupon" and tokens & v.DATE) else term
    if tokens & v.IRRELEVANT:
        return "other"
    if tokens & v.CLASS:
        return "other" if tokens & (v.ACCOUNT | v.CODE | v.PRICE | v.TRADE_DATE) else "class"
    if tokens & v.CURRENCY and not (tokens & v.VALUE and tokens & (v.LOCAL | v.BASE | {"in"})):
        if tokens & v.SECONDARY - {"trade"}:
            return "other"
        return "base_currency" if tokens & (v.BASE | v.VALUE) else "currency"
    return ""


def _identifier_field(tokens: set[str]) -> str:
    """Return the identifier or account field that a header's words name, or ""."""
    if tokens & (v.VALUE | v.WEIGHT | v.PERCENT | {"price", "date", "exchange", "sector", "country"}):
        return ""
    symbol = tokens.intersection(v.SYMBOL)
    of_account = tokens & v.ACCOUNT - {"fund", "fonds", "etf"}
    if of_account and not tokens & (v.QUANTITY | v.SECURITY):
        return "account"
    if symbol - {"asset", "code"}:
        return "symbol"
    if "isin" in tokens:
        return "isin"
    if tokens & v.CODE:
        return "code"
    if tokens & v.NAME and not tokens & _COUNT_WORDS - {"shares", "units"}:
        return "name"
    if tokens & (v.QUANTITY | v.QUANTITY_OR_VALUE):
        return ""
    return (
        "symbol" if symbol else "security" if tokens & v.SECURITY else "account" if tokens & v.ACCOUNT else ""
    )


def _numeric_field(tokens: set[str], label: str) -> str:
    """Return the amount, price, date or side field that a header's words name, "other" if unused, or ""."""
    if tokens & v.PERCENT and tokens & v.NOT_WEIGHT and not tokens & (v.WEIGHT | v.PERCENT_BASE - {"total"}):
        return "other"
    if tokens & v.WEIGHT or (
        tokens & v.PERCENT and (tokens & v.PERCENT_BASE or words.amount_kind(label) == "weight")
    ):
        return "weight"
    if tokens & v.DATE - {"day"} and not tokens & _COUNT_WORDS:
        return "date"
    if tokens & v.PERCENT:
        return "weight" if tokens <= v.PERCENT else "other"
    if tokens & v.FACE:
        return "quantity" if tokens & {"share", *v.QUANTITY} else "face"
    if tokens & v.NOTIONAL and not tokens & v.QUANTITY:
        return "notional"
    if tokens & v.VALUE:
        if tokens & v.SECONDARY - {"target", "trade", "settle", "settled"}:
            return "other"  # a book value, or yesterday's
        nominal = tokens & {"nominal", "nominale", "nominaal"}
        return "face" if nominal else "local_value" if tokens & v.LOCAL else "value"
    if tokens & v.PRICE - {"closing", "close", "last"} or (
        tokens & v.PRICE and not tokens & (v.QUANTITY | v.QUANTITY_OR_VALUE)
    ):
        return "price"
    if tokens & v.QUANTITY:
        return "short_quantity" if "short" in tokens and "long" not in tokens else "quantity"
    return "either" if tokens & v.QUANTITY_OR_VALUE else "side" if tokens & v.SIDE else ""


def currency_in(text: str) -> str:
    """Return the currency that a header or a number names, as "Value in EUR" and "£12" do, or "".

    "$" names none, since it could be several.
    """
    tokens = re.findall(r"[^\W\d_]+", _with_scale_words(text))
    codes = [normalise_currency(word) for word in tokens if words.is_currency(word)]
    return codes[0] if codes else "GBP" if "£" in text else "EUR" if "€" in text else ""


def scale_in(label: str) -> float:
    """Return the multiplier that a header states, such as 1000 for "Value (000)", or 1."""
    return next((scale for scale, group in v.SCALES.items() if group & word_set(label)), 1.0)
