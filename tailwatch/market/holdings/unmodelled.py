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
    "a total return swap": (r"total return swaps?", ""),
    "a non-deliverable forward": (r"ndfs?|non.?deliverable", ""),
    "a repurchase agreement": (r"repos?|repurchase agreements?|pensionsgeschaft\w*", ""),
    "an inflation-linked bond": (
        r"tii|tips|ukti|btp ?[€e]?i|btp italia|oat ?[€e]?i|dbri|^obli(?= \d)|spgbei|jgbi|linkers?|i/l"
        r"|il gilt|infl|inflation\w*|index.?linked|(cpi|hicp|rpi)(?! (prop|card|int|aero|hold))|real return",
        r"indexees?|indicizzat\w+",
    ),
    "a convertible bond": (
        r"(?<!non-)(?<!non )convertibles?|wandel(anleihe|schuld)\w*|exchangeable",
        r"convertibil[ei]",
    ),
    "a mortgage- or asset-backed security": (
        r"[rcu]?mbs|(?<!^)(clo|cdo|cmo|tba)s?|remic|(mortgage|asset).?backed|pass.?thr\w+"
        r"|(fannie|freddie|ginnie|fnma|fhlmc|gnma)\b.* (pool)|pool #? ?[a-z]{0,2}\d{4,}",
        r"(?<!first )(?<!covered )mortgages?(?! (bond|bank|reit|financ|covered|pfandbrief))"
        r"|securiti[sz]ed|collateralized",
    ),
    "a loan": (
        r"(term|bank|leveraged|senior) loans?",
        r"(?<!on )(?<!development )(?<!government )loans?(?! (stock|note))",
    ),
    PERPETUAL: (r"(?<!^)perpetuals?|perps?", r"perpetuals?|undated"),
}
# These short words are sure in a class, but in a bond's name they may be part of the issuer's.
_SHORT_WORDS = {
    "a total return swap": r"trs",
    "an inflation-linked bond": r"ilb",
    "a convertible bond": r"(?<!non-)(?<!non )(conv(?! gilt)|cnv)|cvt|cocos?"
    r"|(?<!de )(?<!sa )(?<!sab )(?<!rl )cv",
    "a mortgage- or asset-backed security": r"abs|pool|(clo|cdo|cmo|tba)s?",
    "a loan": r"tlb",
}
_IN_NAME = {phrase: re.compile(rf"(?i)\b({named})\b") for phrase, (named, _) in _WORDS.items()}
_PERHAPS_IN_NAME = {phrase: re.compile(rf"(?i)\b({short})\b") for phrase, short in _SHORT_WORDS.items()}
_IN_CLASS = {
    phrase: re.compile(rf"(?i)\b({'|'.join(filter(None, (*both, _SHORT_WORDS.get(phrase))))})\b")
    for phrase, both in _WORDS.items()
}
# A short first word is plainly an issuer's if a word for a company follows it.
_ISSUER = re.compile(
    r"(?i)^(?!tips|tii)[a-z]{2,4} (?=(corp\w*|inc|co|cos|ltd|plc|llc|ag|sa|nv|group|holdings?|global|of"
    r"|international|intl|health\w*|invest\w*)\b)"
)
_FUND = re.compile(r"(?i)\b(etfs?|etns?|ucits|funds?|fonds|fd|sicav|opcvm|ishares|spdr)\b")


def unmodelled_kind(classes: Iterable[str], names: Iterable[str]) -> str:
    """Return a phrase such as "a loan" if a line's classes or names show that no pricer fits it, or ""."""
    return next(filter(None, (*map(phrase_of_class, classes), *map(_phrase_of_name, names))), "")


def possible_kind(names: Iterable[str]) -> str:
    """Return a phrase such as "a loan" if a short word in a name may mean that, or else ""."""
    return next(filter(None, (_phrase_of_name(name, sure=False) for name in names)), "")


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
def _phrase_of_name(text: str, sure: bool = True) -> str:
    text = _ISSUER.sub("", _unaccented(text).replace(".", ""))
    patterns = _IN_NAME if sure else _PERHAPS_IN_NAME
    return next((phrase for phrase, pattern in patterns.items() if pattern.search(text)), "")


def _unaccented(text: str) -> str:
    return text[:200] if text.isascii() else words.fold(text[:200])
