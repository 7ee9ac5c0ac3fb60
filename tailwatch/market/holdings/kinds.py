"""Whether a line is a security, cash, a bond or a derivative."""

import math
import re
from contextlib import suppress
from datetime import datetime
from functools import lru_cache

from tailwatch.market.files import words
from tailwatch.market.holdings import cash
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.statement import Line, Term

_REMEMBERED = 2**16
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_ROOT = r"[-.\d]?(?P<underlying>[A-Z][A-Z./]{0,5}\d?)"
_STRIKE = r"(?P<strike>\d+(\.\d+)?)"
_OPTION_SYMBOLS = {
    "%y%m%d": re.compile(rf"{_ROOT}? *(?P<expiry>\d{{6}})(?P<right>[CP]){_STRIKE}"),
    "%m/%d/%Y": re.compile(rf"{_ROOT} (?P<expiry>\d\d/\d\d/\d{{4}}) {_STRIKE} (?P<right>[CP])"),
    "%d%b%y": re.compile(rf"{_ROOT} (?P<expiry>\d\d[A-Z]{{3}}\d\d) {_STRIKE} (?P<right>[CP])"),
}
_WHEN = rf"(\b({_MONTHS})[a-z]*[ '-]?\d\d|\d[-/.]\d\d?[-/.]\d\d|\b20[1-9]\d\b|\b\d\d/\d\d\b)"
_DESCRIBED = {
    kind: re.compile(pattern, re.IGNORECASE)
    for kind, pattern in {
        "option": rf"^(?=.*{_WHEN}).*(\b(call|put)\b|\s[cp] ?\d+(\.\d+)?\b|\d ?[cp]$)",
        "future": rf"^/[a-z]{{2,3}}|^(?=.*{_WHEN}).*(\bfut(r|ures?)?\b|\be-?mini?\b)",
        "forward": rf"^(?=.*{_WHEN}).*\b(fwd|forward)\b",
        "swap": r"\w (swap|trs)\b|\b(swap|trs) \w\w\w",
        "bond": rf"^(?=.*{_WHEN}).*\d ?%|\b(treasury|govt) (bill|note|bond|n/b)|\bt-bill"
        r"|\d\.\d+ \d\d/\d\d/\d\d",
    }.items()
}
_FUND = re.compile(r"(?i)\b(etfs?|etn|etc|ucits|fund|fd|ishares|spdr|index|trust|acc|dist)\b")
_CONTRACT_SIZES = (5, 10, 20, 25, 50, 100, 250, 500, 1000)
_ROUND_LOT = 1000  # of a bond's face value
_IN_HUNDREDTHS = ("GBP", "GBX", "ZAR", "ZAC", "ILS", "ILA")


@lru_cache(maxsize=_REMEMBERED)
def kind_of_class(text: str) -> str:
    """From a cell such as "Equity and Index Options". Empty if it could be several kinds."""
    said = set(words.tokens(text.lower()))
    kinds = [kind for kind, group in v.KINDS.items() if said & group]
    if "cash" in kinds and {"derivative", "bond"}.intersection(kinds):
        return ""
    return kinds[0] if kinds else ""


@lru_cache(maxsize=_REMEMBERED)
def kind_of_heading(text: str) -> str:
    """Only from one that says nothing else, unlike the name of a fund or an account."""
    said = set(words.tokens(text.lower())) - v.GENERAL
    kinds = [kind for kind, group in v.KINDS.items() if said and said <= group]
    return kinds[0] if kinds else ""


def classify(line: Line, stated: str) -> tuple[str, bool]:
    """The kind, and whether it is only presumed. `stated` is from its class or section, or is "face"."""
    described = _described(line.name) or _described(line.identifiers.get("name", ""))
    ratio = _value_per_price(line)
    if derivative := _derivative(line, stated, described, ratio):
        return derivative, False
    evidence = described != "bond" and cash.cash_evidence(line, stated == "cash")
    evidence = evidence if stated not in ("bond", "face") or _is_money(line) else ""
    evidence = evidence or (stated == "fx" and cash.is_balance(line.name) and "marked")
    if "maturity" in line.terms and described != "option" and (stated != "security" or described == "bond"):
        fund = evidence and (stated == "cash" or _is_money(line))
        return "cash" if fund and (line.price == 100 or not _is_percent(ratio)) else "bond", False
    if evidence:
        return "cash", evidence == "presumed"
    if abs(ratio - 1) < 0.02:
        return "security", False  # whatever it invests in, it is counted and priced by the unit
    if stated == "face" or (stated == "bond" and (_is_percent(ratio) or described == "bond")):
        return "bond", False
    if stated == "security":
        return stated, False
    if described or "expiry" in line.terms:
        return described or "future", True
    if _is_multiplier(line, ratio):
        return "derivative", True
    return ("bond", True) if _has_face_value(line, stated, ratio) else ("security", False)


def _derivative(line: Line, stated: str, described: str, ratio: float) -> str:
    if stated in ("option", "future", "forward", "swap"):
        return stated
    if "right" in line.terms or ("strike" in line.terms and "expiry" in line.terms):
        return "option"
    if line.multiplier > 0 and line.multiplier != 1 and stated not in ("bond", "face"):
        return "option" if described == "option" else "future"
    if stated == "fx":  # a contract is worth little beside its size, unlike a balance or a spot holding
        return "forward" if line.terms or abs(ratio) < 0.5 or described else ""
    if stated == "derivative":
        return described or stated
    return described or "future" if line.value == 0 and abs(line.notional) > 0 and line.quantity else ""


def _is_money(line: Line) -> bool:
    return (
        cash.is_balance(line.name)
        or cash.is_balance(line.identifiers.get("name", ""))
        or cash.is_money_fund(line)
    )


def _is_multiplier(line: Line, ratio: float) -> bool:
    converted = line.currency not in ("", line.value_currency) and math.isnan(line.local_value)
    return not converted and ratio > 4 and any(abs(ratio / size - 1) < 0.002 for size in _CONTRACT_SIZES)


def _has_face_value(line: Line, stated: str, ratio: float) -> bool:
    """A class such as "Fixed income" covers funds of bonds too, and a price in pence is also a hundredth."""
    if _is_percent(ratio):
        converted = line.currency not in ("", "USD", "EUR", line.value_currency)
        return 20 < line.price < 180 and not converted and line.currency not in _IN_HUNDREDTHS
    if stated != "bond" or _FUND.search(line.identifiers.get("name", "")):
        return False
    if line.unit != "quantity" or not line.quantity:
        return not cash.is_listed(line.identifiers.get("ticker", ""))
    if abs(line.value) > 0:
        return 0.2 < line.value / line.quantity < 1.8
    return abs(line.quantity) >= _ROUND_LOT * 10 and line.quantity % _ROUND_LOT == 0


def _is_percent(ratio: float) -> bool:
    """Of the face value, with room for accrued interest."""
    return 0.0098 < ratio < 0.011


def _value_per_price(line: Line) -> float:
    value = line.value if math.isnan(line.local_value) else line.local_value
    return value / (line.quantity * line.price) if line.quantity * line.price else math.nan


@lru_cache(maxsize=_REMEMBERED)
def _described(text: str) -> str:
    if option_terms(text):
        return "option"
    kind = next((kind for kind, pattern in _DESCRIBED.items() if pattern.search(text[:200])), "")
    return "" if kind in ("swap", "bond") and _FUND.search(text) else kind


@lru_cache(maxsize=_REMEMBERED)
def option_terms(symbol: str) -> dict[str, Term]:
    """From an OCC symbol, or the forms in which brokers spell one out."""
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
