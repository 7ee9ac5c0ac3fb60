"""This module reads the cells that spell a term in words or codes, such as a frequency or a day count.

Each reader returns the term, "" for a cell that says there is none, or None for one that it cannot read.
"""

import re
from collections.abc import Callable
from functools import lru_cache

from tailwatch.market.files import words
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.statement import Term

# The styles of coupon with the words that show them. The first that matches holds.
_COUPON_STYLES = {
    "changing": r"(fix|fixed|fxd?)([- ]rate)?[-/ ]*(to|2)?[- ]*(float\w*|fl[to]\w*|frn|var\w*)|ftf"
    r"|step(ped)?[- ]?(up|down|cpn|coupon)|^step$|stufenzins\w*",
    "floating": r"frns?|float(ing|ers?)?|flt|fltg|flottant\w*",
    "variable": r"vrns?|var|variab\w+",
    "fixed": r"fix|fixed|fixe|fxd|fest\w*|fij[oa]|fiss[oa]|zero",
}
_MIXED_STYLES = re.compile(r"(?i)fixed([- ]rate)?-? (and|&|or) (floating|variable)")
_PAYMENTS = (1, 2, 3, 4, 6, 12)
_DAY_COUNTS = {
    "30e/360": r"30e\+?360.*|(isma|icma)30360.*|30s?360(icma|isma|e|eu\w*|german)|eurobond(basis)?",
    "30/360": r"(us|nasd)?30u?360.*|360360|bondbasis",
    "act/360": r"(a|act|actual)360",
    "act/365": r"(a|act|actual)365(f|fixed)?",
    "act/act": r"(icma|isma)?(a|act|actual){2}(icma|isma|isda|bond)?",
}
# With no unit, a margin from this size up is in basis points, and one below the second is a fraction.
_LEAST_BASIS_POINTS, _LEAST_PERCENT = 10, 0.05


@lru_cache(maxsize=2**16)
def coupon_style(text: str) -> str:
    """Return "floating", "fixed", "changing" (on a set date) or "variable" if a text says so, or else ""."""
    text = _MIXED_STYLES.sub(" ", text[:200])
    return next(
        (style for style, said in _COUPON_STYLES.items() if re.search(rf"(?i)\b({said})\b", text)), ""
    )


def read_32nds(cell: str) -> float | None:
    """Return a price that is written in 32nds, as "105-07", "105-07+" and "105-072" (7 2/8) are, or None."""
    if not (found := re.fullmatch(r"(\d{2,3})[-']([0-2]\d|3[01]) ?([0-7+¼½¾]?)", cell)):
        return None
    eighths = {"": 0, "¼": 2, "+": 4, "½": 4, "¾": 6}.get(found[3])
    return int(found[1]) + (int(found[2]) + (int(found[3]) if eighths is None else eighths) / 8) / 32


def read_frequency(cell: str, label: str) -> Term | None:
    """Return the payments a year that a cell such as "2", "S/A" or "6M" gives under the header `label`."""
    text = "".join(words.tokens(re.sub(r"[.,]0+(e0)?$", "", cell).lower()))
    if found := re.fullmatch(r"p?(\d{1,3})(m|mo|months?|monate|mois|y|yr|years?|x|pa|peryear)?", text):
        number, unit = int(found[1]), found[2] or ("m" if words.has_word(label, "month months") else "")
        if not number:
            return ""
        count = 12 / number if unit.startswith("m") else 1 / number if unit.startswith("y") else number
        return int(count) if count in _PAYMENTS else None
    count = next((count for count, group in v.FREQUENCIES.items() if text in group), -1)
    return None if count < 0 else count or ""


def read_day_count(cell: str, _: str) -> Term | None:
    text = re.sub(r"[^a-z\d+]", "", cell.lower())
    return next((name for name, pattern in _DAY_COUNTS.items() if re.fullmatch(pattern, text)), None)


def read_exercise(cell: str, _: str) -> Term | None:
    text = words.fold(cell)
    return "american" if re.match("a$|am", text) else "european" if re.match("e$|eu", text) else None


def read_right(cell: str, _: str) -> Term | None:
    text = words.fold(cell)
    return "call" if re.match("c|kauf", text) else "put" if re.match("p|verkauf", text) else None


def read_callable(cell: str, _: str) -> Term | None:
    return "" if re.fullmatch(r"(?i)n|no|non|nein|false|0([.,]0+)?|non.?callable|bullet", cell) else True


def read_margin(cell: str, label: str) -> Term | None:
    """Return a floater's margin as a fraction, from a cell in percent, in basis points or as a fraction."""
    if not (found := re.fullmatch(r"(?i)([-+]?\d*[.,]?\d+(?:e-?\d+)?) ?(%|bps?)?", cell)):
        return None
    number, unit = float(found[1].replace(",", ".")), (found[2] or label).lower()
    if re.search(r"bps?\b|basis p", unit) or ("%" not in unit and abs(number) >= _LEAST_BASIS_POINTS):
        return number / 1e4
    return number / 100 if "%" in unit or abs(number) >= _LEAST_PERCENT else number


WORD_READERS: dict[str, Callable[[str, str], Term | None]] = {
    "right": read_right,
    "underlying": lambda cell, _: cell,
    "frequency": read_frequency,
    "day_count": read_day_count,
    "exercise": read_exercise,
    "margin": read_margin,
    "callable": read_callable,
    "coupon_type": lambda cell, _: cell,
    "contract": lambda cell, _: cell,
}
