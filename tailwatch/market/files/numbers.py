"""Read numbers in any national spelling. Each becomes the double nearest to its digits."""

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
_SIGNS = "$¢£¥₠-₿＄￥￦฿"
_NAMES = "|".join((vocabulary.CURRENCY_CODES + " " + vocabulary.CURRENCY_NAMES).split())
_CURRENCY = rf"(?:[a-z]{{0,3}}[{_SIGNS}]|(?:{_NAMES})\.?)"
_GAP = f"[{_SPACES}]*"
_BEFORE = rf"(?i)^([-+(]?){_GAP}{_CURRENCY}{_GAP}([-+(]?[\d.,])"
_AFTER = rf"(?i)([\d)]){_GAP}{_CURRENCY}(\)?)$"
_NUMBER = re.compile(
    rf"[-+−–(']?{_GAP}{_CURRENCY}?{_GAP}[-+−(%]?[.,]?\d[\d.,'’{_SPACES}]*(e[-+]?\d+)?[%)-]?{_GAP}{_CURRENCY}?\)?",
    re.IGNORECASE,
)
# A mark is decimal unless it could be grouping: 1 to 3 digits before it, and exactly 3 after.
_AMBIGUOUS = r"^\D*[1-9]\d{0,2}[.,]\d{3}\D*$"


@dataclass(frozen=True, eq=False)
class Numbers:
    values: NDArray[np.float64]  # NaN where missing or unreadable; a percentage is as written
    unreadable: NDArray[np.bool_]
    percent: NDArray[np.bool_]


def is_number(cell: str) -> bool:
    return len(cell) < 400 and _NUMBER.fullmatch(cell) is not None


def has_currency(text: str) -> bool:
    """A currency sign anywhere, or a currency's name beside a number."""
    return any(re.search(pattern, text) for pattern in (f"[{_SIGNS}]", _BEFORE, _AFTER))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or re.match(_MISSING_PHRASE, cell.lower()) is not None


def decimal_votes(cells: Cells) -> dict[str, int]:
    """How many cells make sense only with a decimal point, and how many only with a decimal comma."""
    telling = cells.filter(pc.invert(pc.match_substring_regex(cells, _AMBIGUOUS + r"|e0$")))
    votes = {}
    for mark, other in (".,", ",."):
        last = rf"^[^{mark}]*(\d|^)[{mark}]\d[^.,]*$"
        grouped = rf"^\D*\d{{1,3}}([{other}]\d{{2,3}})+[{other}]\d{{3}}\D*$"
        votes[mark] = pc.sum(pc.match_substring_regex(telling, f"{last}|{grouped}")).as_py() or 0
    return votes


def ambiguous(cells: Cells) -> NDArray[np.bool_]:
    return np.asarray(pc.match_substring_regex(cells, _AMBIGUOUS))


def parse_numbers(cells: Cells, decimal: str) -> Numbers:
    none = np.zeros(len(cells), bool)
    values = _plain(cells, decimal) if is_text(cells) else np.asarray(cells)
    if values is None:
        return _decorated(cells, decimal)
    return Numbers(np.where(np.isinf(values), np.nan, values), np.isinf(values), none)


def _plain(cells: Cells, decimal: str) -> NDArray[np.float64] | None:
    """The quick way, for bare digits and blanks."""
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


def _decorated(cells: Cells, decimal: str) -> Numbers:
    lower = pc.utf8_lower(cells)
    missing = np.asarray(pc.is_in(lower, pa.array(_MISSING))) | _matches(lower, _MISSING_PHRASE)
    percent = np.asarray(pc.match_substring(cells, "%"))
    text = pc.if_else(missing, "", cells)
    if _matches(text, r"[^\d.,]").any():
        text = _undecorated(text)
    group = "," if decimal == "." else r"\."
    marks = f"[{group}'’{_SPACES}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({marks}\d{{3}})+|[1-9]\d?({marks}\d\d)+{marks}\d{{3}})"
    good = _matches(text, rf"^[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?$")
    typed = _matches(text, r"^-?\d+\.\d+e[-+]?\d+$")  # see cell_text
    digits = pc.replace_substring(pc.replace_substring_regex(text, marks, ""), ",", ".")
    digits = pc.if_else(typed, text, pc.if_else(good, digits, None))
    values = np.asarray(pc.cast(digits, pa.float64()))
    return Numbers(np.where(np.isinf(values), np.nan, values), ~missing & ~np.isfinite(values), percent)


def _undecorated(text: Cells) -> Cells:
    for trigger, pattern, replacement in (
        ("^['=]", r"""^(?:'|=")([^"]*)"?$""", r"\1"),
        ("[−–]", "[−–]", "-"),
        ("%", f"{_GAP}%{_GAP}", ""),
        (r"^[-+(]?[^-+(\d]", _BEFORE, r"\1\2"),
        (r"[^\d)]\)?$", _AFTER, r"\1\2"),
        ("[.,]-$", "[.,]-$", ""),
        (r"^\(|-$", r"^\((.*)\)$|^(.*\d)-$", r"-\1\2"),
    ):
        if _matches(text, trigger).any():
            text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def _matches(cells: Cells, pattern: str) -> NDArray[np.bool_]:
    return np.asarray(pc.match_substring_regex(cells, pattern))
