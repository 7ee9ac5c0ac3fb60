"""This module recognises the instruments that look like a plain bond or contract, but fit no pricer."""

import re
from collections.abc import Iterable
from functools import lru_cache

from tailwatch.market.files import words

PERPETUAL = "a perpetual bond"
CREDIT_DEFAULT_SWAP = "a credit default swap"

# For each phrase, the words that show it anywhere, and those that show it only in a class or a heading.
# Names need the narrower test because of issuers such as the Federal Home Loan Banks and CPI Property Group.
_WORDS = {
    CREDIT_DEFAULT_SWAP: (r"credit default|cdx|itraxx|(?-i:CDS)|protection (sold|bought)", r"(?-i:cds)"),
    "a swaption": (r"swaptions?", ""),
    "a total return swap": (r"total return swaps?|trs", ""),
    "a non-deliverable forward": (r"ndfs?|non.?deliverable", ""),
    "a repurchase agreement": (r"repos?|repurchase agreements?|pensionsgeschaft\w*", ""),
    "an inflation-linked bond": (
        r"tii|tips|ukti|btp ?[€e]?i|btp italia|oat ?[€e]?i|dbri|obli|spgbei|jgbi|linkers?|i/l|il gilt|ilb"
        r"|infl|inflation\w*|index.?linked|(cpi|hicp|rpi)(?! (prop|card|int|aero|hold))|real return",
        r"indexees?|indicizzat\w+",
    ),
    "a convertible bond": (
        r"(?<!non-)(?<!non )(convertibles?|conv|cnv)|cvt|wandel(anleihe|schuld)\w*|exchangeable|cocos?"
        r"|(?<!de )(?<!sa )(?<!sab )(?<!rl )cv",
        r"convertibil[ei]",
    ),
    "a mortgage- or asset-backed security": (
        r"[rcu]?mbs|abs|tba|clos?|cdos?|cmos?|remic|pool|(mortgage|asset).?backed|pass.?thr\w+",
        r"(?<!first )mortgages?(?! (bond|bank|reit|financ))|securiti[sz]ed|collateralized",
    ),
    "a loan": (
        r"(term|bank|leveraged|senior) loans?|tlb",
        r"(?<!on )(?<!development )loans?(?! (stock|note))",
    ),
    PERPETUAL: (r"(?<!^)perpetuals?|perps?", r"perpetuals?|undated"),
}
_IN_NAME = {phrase: re.compile(rf"(?i)\b({named})\b") for phrase, (named, _) in _WORDS.items()}
_IN_CLASS = {
    phrase: re.compile(rf"(?i)\b({'|'.join(filter(None, both))})\b") for phrase, both in _WORDS.items()
}
_FUND = re.compile(r"(?i)\b(etfs?|etns?|ucits|funds?|fonds|fd|sicav|opcvm|ishares|spdr)\b")


def unmodelled_kind(classes: Iterable[str], names: Iterable[str]) -> str:
    """Return a phrase such as "a loan" if a line's classes or names show that no pricer fits it, or ""."""
    return next(filter(None, (*map(phrase_of_class, classes), *map(_phrase_of_name, names))), "")


def names_fund(text: str) -> bool:
    return _FUND.search(text) is not None


@lru_cache(maxsize=2**12)
def is_class_heading(text: str) -> bool:
    """Return whether a title such as "Convertible Bonds" names a class, unlike the name of a fund."""
    plural = re.search(r"(?i)\b(bonds|notes|securities|loans|swaps|swaptions|agreements|forwards)\W*$", text)
    return bool(plural) and len(text.split()) <= 4


@lru_cache(maxsize=2**12)
def phrase_of_class(text: str) -> str:
    """Return the phrase for a class or heading, unless it covers plain things too, as "Bonds & CDS" does."""
    parts = re.split(r"(?i) and | und | et |&|,|(?<=\w{3})/(?=\w{3})", _unaccented(text))
    phrases = [next((p for p, test in _IN_CLASS.items() if test.search(part)), "") for part in parts]
    return phrases[0] if all(phrases) else ""


@lru_cache(maxsize=2**16)
def _phrase_of_name(text: str) -> str:
    text = _unaccented(text).replace(".", "")
    return next((phrase for phrase, pattern in _IN_NAME.items() if pattern.search(text)), "")


def _unaccented(text: str) -> str:
    return text[:200] if text.isascii() else words.fold(text[:200])
