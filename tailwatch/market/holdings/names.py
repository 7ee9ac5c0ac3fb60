"""This module reads the terms that stand in the name or symbol of a bond, an option or a forward."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

from tailwatch.market.currency_codes import currency_pair
from tailwatch.market.files import words
from tailwatch.market.files.term_dates import date_readings, fitting_orders, possible_dates
from tailwatch.market.holdings.statement import Term

MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_CACHE_SIZE = 2**16
_LONGEST_NAME = 200
_MAX_COUPON = 30  # percent

_ROOT = r"[-.\d]?(?P<underlying>[A-Z][A-Z./]{0,5}\d?)"
_STRIKE = r"(?P<strike>\d{8}|(0|[1-9]\d*)(\.\d+)?)"
_OPTION_SYMBOLS = {
    "%y%m%d": re.compile(rf"{_ROOT}? *(?P<expiry>\d{{6}})(?P<right>[CP]){_STRIKE}"),
    "%m/%d/%Y": re.compile(rf"{_ROOT} (?P<expiry>\d\d/\d\d/\d{{4}}) {_STRIKE} (?P<right>[CP])"),
    "%d%b%y": re.compile(rf"{_ROOT} (?P<expiry>\d\d[A-Z]{{3}}\d\d) {_STRIKE} (?P<right>[CP])"),
}
_DATE = re.compile(
    r"(?i)(?<![\d./,])(?:20\d\d-\d\d-\d\d|20\d\d[01]\d[0-3]\d|\d\d?([-/.])\d\d?\1(?:\d{4}|\d\d)"
    rf"|\d\d?[- ]?(?:{MONTHS})[a-z]*[- ]?'?(?:20\d\d|\d\d(?!,? (?:20|')\d\d\b))"
    rf"|\b(?:{MONTHS})[a-z]* ?\d\d?(?:,? 20| ?')\d\d)(?![\d/]|\.\d)"
)
_MONTH_AND_YEAR = re.compile(rf"(?i)\b({MONTHS})[a-z]*[ '-]?(?:20)?(\d\d)\b")
_NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?"
_RIGHT = re.compile(rf"(?i)\b(call|put)s?\b|(?<= )([cp]) ?(?={_NUMBER}\b)|(?<=\d) ?([cp])\b")
_OPTION_FILLERS = {"US", "INDEX", "EQUITY", "EXP", "OPT", "OPTION", "ON", "WEEKLYS", "QUARTERLYS", "AM", "PM"}
_FRACTION = re.compile(r"(?<![\d/.,])(?:(\d\d?)[ -])?(\d\d?)/(2|4|8|16|32)(?![\d/])|(?:(\d\d?) ?)?([¼-¾⅛-⅞])")
_PERCENT = re.compile(r"(?<![\d.,+])(?<!\+ )(\d*[.,]?\d+) ?%")
_BEFORE_DATE = re.compile(r" (\d\d?(?:[.,]\d+)?) +(?:due )?$", re.IGNORECASE)
_MARGIN = re.compile(
    r"(?i)(?:(?:sofr|ibor|sonia|[e€]str|saron|bbsw|corra)\w* ?(?:\d+m ?)?"
    r"|\b(?:(?:e|eur|l|us|bp)0*(?:[136]|12)m|(?:[136]|12)m ?(?:e|eur|l|s)) ?|(?<= )[els](?=\+\d))"
    r"\+ ?(\d+(?:[.,]\d+)? ?(?:%|bps?)?)"
)
_CALL = re.compile(r"(?i)\b(call|put)(t?able)?\b")
_BUYS = "buy|bought|purchased?|long|receive|rec|rcv|kauf|achat"
_SELLS = "sell|sold|sale|short|pay|deliver|verkauf|vente"
_DEAL = re.compile(
    rf"(?i)\b(?:({_BUYS}|b(?= ))|{_SELLS}|s(?= ))\W+(?:(?:of|de|von|fwd|forward|fx) )*([a-z]{{3}})\b"
)
_DEAL_AFTER = re.compile(
    rf"(?i)\b([a-z]{{3}}) (?:(?:fwd|forward) )?\(?(?:({_BUYS})|{_SELLS})\b(?![- ](?:term|dated))"
)
# Under a heading that names its stock, an option may start with its contract size and name no underlying.
ROOTLESS_OPTION = re.compile(
    rf"(?i)(\d+) (?:\(\w+\) )?\d\d? (?:{MONTHS}) \d\d (?:\[\w+\] )?[\d.]+ (?:call|put)"
)


class NamedTerms(NamedTuple):
    """NamedTerms are the terms that a name gives, each with all of its readings, the likeliest first."""

    readings: dict[str, list[Term]]
    coupon_tolerance: float = 0.0  # a fraction, for a name that rounds its coupon


class NamedDeal(NamedTuple):
    """A NamedDeal is what the name of a currency forward says."""

    signs: dict[str, int]  # by currency: 1 if it is bought, -1 if it is sold
    currencies: list[str]
    pair: tuple[str, str] | None  # the base and quote currency, if they are written as a pair
    rate: float | None


@lru_cache(maxsize=_CACHE_SIZE)
def option_terms(symbol: str) -> dict[str, Term]:
    """Return the underlying, expiry, right and strike in an OCC or broker's option symbol, or {}."""
    for spelling, pattern in _OPTION_SYMBOLS.items():
        if found := pattern.fullmatch(symbol.upper()):
            with suppress(ValueError):
                thousandths = spelling == "%y%m%d" and len(found["strike"]) == 8
                return {
                    "underlying": found["underlying"],
                    "expiry": datetime.strptime(found["expiry"], spelling).date(),
                    "right": "call" if found["right"] == "C" else "put",
                    "strike": float(found["strike"]) / (1000 if thousandths else 1),
                }
    return {}


@lru_cache(maxsize=_CACHE_SIZE)
def option_in(text: str, order: str | None = None) -> NamedTerms:
    """Return the terms in an option's symbol, or in a description such as "SPX 06/19/20 P2200".

    `order` is that of day and month elsewhere in the file, if it is known.
    """
    if terms := option_terms(text):
        return NamedTerms({name: [term] for name, term in terms.items()})
    if not _RIGHT.search(text := text[:_LONGEST_NAME]) or not re.search(r"\d", text):
        return NamedTerms({})
    if sized := ROOTLESS_OPTION.search(text):
        text = text[: sized.start()] + text[sized.end(1) :]
    text = re.sub(r"\([^()]*\)", " ", text)
    dated = _last_date(text)
    rest = f"{text[: dated.start()]} {text[dated.end() :]}" if dated else text
    rights = ["".join(found).lower()[0] for found in _RIGHT.findall(rest)]
    if len(set(rights)) != 1:
        return NamedTerms({})
    readings: dict[str, list[Term]] = {"right": ["call" if rights[0] == "c" else "put"]}
    rest = _RIGHT.sub(" ", rest)
    figures = re.findall(rf"\$({_NUMBER})", rest) or re.findall(rf"(?<!\S)@?({_NUMBER})(?!\S)", rest)
    if dated and len(figures) == 1:
        left = [word for word in re.findall(r"[^\s$@\[\]]+", rest) if word.upper() not in _OPTION_FILLERS]
        roots = [word for word in left if word != figures[0]]
        if len(roots) == 1 and re.fullmatch(r"[A-Z][A-Z\d./]{0,5}", roots[0]):
            readings["underlying"] = [roots[0]]
        readings |= {"expiry": _dates(dated[0], order), "strike": [float(figures[0].replace(",", ""))]}
    return NamedTerms(readings)


@lru_cache(maxsize=_CACHE_SIZE)
def bond_in(text: str, order: str | None = None) -> NamedTerms:
    """Return the coupon, as a fraction, and the maturity in a name such as "T 2 5/8 02/15/29"."""
    if not re.search(r"\d", text := text[:_LONGEST_NAME]):
        return NamedTerms({})
    if (call := _CALL.search(text)) and _last_date(text[: call.start()]):
        text = text[: call.start()]  # what follows the maturity is the date and price of a call
    dated = _last_date(text)
    rest = _DATE.sub(" ", text)
    percent, tolerance = None, 0.001
    written = _PERCENT.findall(rest) or (_BEFORE_DATE.findall(text[: dated.start()]) if dated else [])
    if (part := _FRACTION.search(rest)) and (part[5] or int(part[2]) < int(part[3])):
        share = unicodedata.numeric(part[5]) if part[5] else int(part[2]) / int(part[3])
        percent, tolerance = int(part[1] or part[4] or 0) + share, 0.0051
    elif len(written) == 1:
        percent = float(digits := written[0].replace(",", "."))
        decimals = len(digits.partition(".")[2])
        tolerance = 0.99 * 10.0**-decimals if decimals > 1 else 0.051  # long coupons are cut, not rounded
    readings: dict[str, list[Term]] = {}
    if percent is not None and percent < _MAX_COUPON:
        readings["coupon"] = [percent / 100]
    # In "BUND 4 JAN 37" the number before the month is the coupon, and not a day.
    if dated and (readings or not re.match(r"\d\d? [A-Za-z]", dated[0])):
        readings["maturity"] = _dates(dated[0], order)
    return NamedTerms(readings, tolerance / 100)


@lru_cache(maxsize=_CACHE_SIZE)
def date_in(text: str, order: str | None = None) -> NamedTerms:
    """Return the full date in the name of a forward or a future, as its maturity."""
    dated = _last_date(text[:_LONGEST_NAME])
    return NamedTerms({"maturity": _dates(dated[0], order)} if dated else {})


@lru_cache(maxsize=_CACHE_SIZE)
def deal_in(text: str) -> NamedDeal:
    """Return what a name such as "FWD SELL USD" or "GBP/USD @ 1.251" says about a forward."""
    text = text[:_LONGEST_NAME]
    before = [(code, buys) for buys, code in _DEAL.findall(text) if words.is_currency(code)]
    after = [(code, buys) for code, buys in _DEAL_AFTER.findall(text) if words.is_currency(code)]
    signs = {code.upper(): 1 if buys else -1 for code, buys in max(before, after, key=len)}
    pair = None if signs else currency_pair(text)
    codes = [word.upper() for word in re.findall(r"[A-Za-z]+", text) if words.is_currency(word)]
    rate = re.search(r"@ ?(\d+(?:\.\d+)?)(?![\d,])", text)
    return NamedDeal(signs, list(pair or dict.fromkeys(codes)), pair, float(rate[1]) if rate else None)


def margin_in(text: str) -> str:
    """Return the margin as it is written in a name such as "ACME SOFR+45 2027", or ""."""
    found = _MARGIN.search(text[:_LONGEST_NAME])
    return found[1] if found else ""


def without_issuer(text: str) -> str:
    """Return a bond's name without the first word of its issuer, which may be any word, such as VAR."""
    return re.sub(r"(?i)^([\d.,/ ]+% *)?(?!frn |\w+[- ](rate|to)\b)[^\W\d]+", "", text[:_LONGEST_NAME])


def period_against(text: str, day: date, kind: str) -> str:
    """Return the month or year in a name with no full date if it cannot be that of `day`, or else "".

    A future, and an option on one, may expire up to two months before the month that it is named for.
    """
    text = text[:_LONGEST_NAME]
    if months := list(_MONTH_AND_YEAR.finditer(text)):
        early = (0,) if kind == "bond" else (-1, 0, 1, 2)
        for found in months:
            month, number = MONTHS.split("|").index(found[1].lower()) + 1, int(found[2])
            ahead = (number - day.year % 100) * 12 + month - day.month
            if ahead in early or (month, number) == (day.month, day.day):
                return ""
        return months[-1][0]
    # A year straight after the coupon is the maturity. Any other may be that of the issue or the series.
    year = re.search(r"(?i)(?:%|\bdue) ?(20\d\d)$", text) if kind == "bond" else None
    return year[1] if year and int(year[1]) != day.year else ""


@lru_cache(maxsize=_CACHE_SIZE)
def _last_date(text: str) -> re.Match[str] | None:
    return next((found for found in reversed(list(_DATE.finditer(text))) if _dates(found[0], None)), None)


@lru_cache(maxsize=_CACHE_SIZE)
def _dates(spelt: str, order: str | None) -> list[Term]:
    """Return the dates that a name may mean, the likeliest first.

    Vendors write "06/05/29" with the month first, whatever the order of the file that it ends up in.
    """
    spelt = spelt.replace("'", " ")
    if not date_readings(spelt):
        return []
    american = re.fullmatch(r"\d\d?/\d\d?/\d\d", spelt)
    first = "mdy" if american else order
    return [*possible_dates(spelt, sorted(fitting_orders([spelt]), key=lambda one: one != first))]
