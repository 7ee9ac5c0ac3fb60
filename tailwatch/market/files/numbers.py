"""This module reads numbers in any national spelling. Each becomes the double nearest to its digits."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tailwatch.market.files import vocabulary
from tailwatch.market.files.grid import Cells, is_text

_MISSING = frozenset(["", *vocabulary.MISSING_MARKS.split()])
_MISSING_PHRASE = r"^(#n/?a\b.*|no data|not available|kein wert vorhanden|bank holiday)$"
_SPACES = " \u00a0\u202f\u2009"
_CURRENCY_SIGNS = "$¢£¥₠-₿＄￥￦฿"
_CURRENCY_NAMES = "|".join((vocabulary.CURRENCY_CODES + " " + vocabulary.CURRENCY_NAMES).split())
_CURRENCY = rf"(?:[a-z]{{0,3}}[{_CURRENCY_SIGNS}]|(?:{_CURRENCY_NAMES})\.?)"
_GAP = f"[{_SPACES}]*"
_CURRENCY_BEFORE = rf"(?i)^([-+(]?){_GAP}{_CURRENCY}{_GAP}([-+(]?[\d.,])"
_CURRENCY_AFTER = rf"(?i)([\d)]){_GAP}{_CURRENCY}(\)?)$"
_NUMBER = re.compile(
    rf"[-+−–(']?{_GAP}{_CURRENCY}?{_GAP}[-+−(%]?[.,]?\d[\d.,'’{_SPACES}]*(e[-+]?\d+)?[%)-]?{_GAP}{_CURRENCY}?\)?",
    re.IGNORECASE,
)
# A mark is decimal unless it could be grouping: 1 to 3 digits before it, and exactly 3 after.
_AMBIGUOUS = r"^\D*[1-9]\d{0,2}[.,]\d{3}\D*$"


@dataclass(frozen=True, eq=False)
class Numbers:
    """Numbers hold the values of a column, and mark the cells that were unreadable or had a % sign."""

    values: NDArray[np.float64]  # NaN where missing or unreadable; a percentage is as written
    unreadable: NDArray[np.bool_]
    percent: NDArray[np.bool_]


def is_number(cell: str) -> bool:
    """Return whether a cell is shaped like a number, with any sign, grouping, currency or % sign."""
    return len(cell) < 400 and _NUMBER.fullmatch(cell) is not None


def has_currency(text: str) -> bool:
    """Return whether the text has a currency sign anywhere, or a currency's name beside a number."""
    return any(
        re.search(pattern, text) for pattern in (f"[{_CURRENCY_SIGNS}]", _CURRENCY_BEFORE, _CURRENCY_AFTER)
    )


def is_missing(cell: str) -> bool:
    """Return whether a cell is blank or marks a missing value, as "n/a" and "-" do."""
    return cell.lower() in _MISSING or re.match(_MISSING_PHRASE, cell.lower()) is not None


def decimal_votes(cells: Cells) -> dict[str, int]:
    """Count, under "." and ",", the cells that make sense only with that decimal mark."""
    decisive = cells.filter(pc.invert(pc.match_substring_regex(cells, _AMBIGUOUS + r"|e0$")))
    votes = {}
    for mark, other in (".,", ",."):
        last = rf"^[^{mark}]*(\d|^)[{mark}]\d[^.,]*$"
        grouped = rf"^\D*\d{{1,3}}([{other}]\d{{2,3}})+[{other}]\d{{3}}\D*$"
        votes[mark] = pc.sum(pc.match_substring_regex(decisive, f"{last}|{grouped}")).as_py() or 0
    return votes


def has_ambiguous_mark(cells: Cells) -> NDArray[np.bool_]:
    """Return which cells, such as "1,234", could have either a decimal mark or a thousands mark."""
    return np.asarray(pc.match_substring_regex(cells, _AMBIGUOUS))


def parse_numbers(cells: Cells, decimal: str) -> Numbers:
    """Parse a column with the decimal mark `decimal`. Unreadable cells are marked, and not refused."""
    none = np.zeros(len(cells), bool)
    values = _parse_plain(cells, decimal) if is_text(cells) else np.asarray(cells)
    if values is None:
        return _parse_formatted(cells, decimal)
    return Numbers(np.where(np.isinf(values), np.nan, values), np.isinf(values), none)


def _parse_plain(cells: Cells, decimal: str) -> NDArray[np.float64] | None:
    """Parse a column of bare digits and blanks quickly, or return None if it holds anything else."""
    if decimal == ",":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        cells = pc.replace_substring(cells, ",", ".")
    lengths = pc.binary_length(cells)
    if pc.min(lengths).as_py() == 0:
        cells = pc.if_else(pc.equal(lengths, 0), None, cells)
    try:
        pc.cast(cells[:20], pa.float64())  # failing on every cell of a column is slow
        return np.asarray(pc.cast(cells, pa.float64()))
    except pa.ArrowInvalid:
        return None


def _parse_formatted(cells: Cells, decimal: str) -> Numbers:
    """Parse a column that may hold thousands marks, currencies, % signs and marks for missing values."""
    lower = pc.utf8_lower(cells)
    missing = np.asarray(pc.is_in(lower, pa.array(_MISSING))) | _matches(lower, _MISSING_PHRASE)
    percent = np.asarray(pc.match_substring(cells, "%"))
    text = pc.if_else(missing, "", cells)
    if _matches(text, r"[^\d.,]").any():
        text = _strip_formatting(text)
    group = "," if decimal == "." else r"\."
    marks = f"[{group}'’{_SPACES}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({marks}\d{{3}})+|[1-9]\d?({marks}\d\d)+{marks}\d{{3}})"
    good = _matches(text, rf"^[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?$")
    # A cell that was typed as a number has an exponent, and its point is always the decimal mark.
    typed = _matches(text, r"^-?\d+\.\d+e[-+]?\d+$")
    digits = pc.replace_substring(pc.replace_substring_regex(text, marks, ""), ",", ".")
    digits = pc.if_else(typed, text, pc.if_else(good, digits, None))
    values = np.asarray(pc.cast(digits, pa.float64()))
    return Numbers(np.where(np.isinf(values), np.nan, values), ~missing & ~np.isfinite(values), percent)


def _strip_formatting(text: Cells) -> Cells:
    """Remove quotes, % signs and currencies from numbers, and turn (5) and 5- into -5."""
    for trigger, pattern, replacement in (
        ("^['=]", r"""^(?:'|=")([^"]*)"?$""", r"\1"),
        ("[−–]", "[−–]", "-"),
        ("%", f"{_GAP}%{_GAP}", ""),
        (r"^[-+(]?[^-+(\d]", _CURRENCY_BEFORE, r"\1\2"),
        (r"[^\d)]\)?$", _CURRENCY_AFTER, r"\1\2"),
        ("[.,]-$", "[.,]-$", ""),
        (r"^\(|-$", r"^\((.*)\)$|^(.*\d)-$", r"-\1\2"),
    ):
        if _matches(text, trigger).any():
            text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def _matches(cells: Cells, pattern: str) -> NDArray[np.bool_]:
    return np.asarray(pc.match_substring_regex(cells, pattern))
