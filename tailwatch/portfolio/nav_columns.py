"""This module tells the columns of a net asset value (NAV) file apart by their headers, and reads them."""

import re
from functools import cached_property
from typing import Literal

import numpy as np

from tailwatch.config.portfolio import NavFile
from tailwatch.errors import InputError
from tailwatch.market.files import words
from tailwatch.market.files.prices import read_series
from tailwatch.market.files.refusals import NoTableError
from tailwatch.market.files.search import DatedRows, find_tables
from tailwatch.market.files.sources import file_grids, list_files
from tailwatch.market.quotes import Quotes
from tailwatch.wording import some

Field = Literal["distribution", "flow", "inflow", "outflow", "per_share", "total", "shares", "nav"]

_UNIT = r"(share|unit|part|anteil|action|azione|quota|participacion|aandeel)\w*"
_PER_UNIT = rf"\b(per|par|pro|je|por) {_UNIT}|\b(nav|price|dividend|distribution) (share|unit)\b|\bdps\b"
# These mark a column that is derived from another, is of another day, or is not in single units.
_PASSED_OVER = re.compile(
    r"\b(change|chg|return|yield|performance|prior|previous|prev|opening|average|avg|cumulative|ytd|mtd|date"
    r"|fees?|gross|benchmark|index|bid|offer|market|swung|thousands?|millions?|mn|mm|mio|bn|m|k|000s?"
    r"|receivable|payable|accrued|received|reinvest\w*|factor|dividend income)\b"
)
# A header is of the first field that it matches, once it is in lower case with no accents or punctuation.
_HEADERS: dict[Field, str] = {
    "distribution": r"\b(distributions?|dividends?|dps|ausschuttung(en)?|cap(ital)? gains?)\b",
    "flow": r"\bnet (subscriptions?|subs|inflows?|sales|creations?)\b|\b(cash ?)?flows?\b|\bcapital activity"
    r"|\bsub\w* (and )?red\w*",
    "inflow": r"\b(subscriptions?|subs|inflows?|contributions?|deposits?|souscriptions?|zeichnungen)\b",
    "outflow": r"\b(redemptions?|reds|outflows?|withdrawals?|rachats?|ruckgaben|rucknahmen)\b",
    "per_share": rf"{_PER_UNIT}|\b(navps|navpu|(share|unit) (price|nav|value)|anteils?(wert|preis)|vl"
    r"|rucknahmepreis|valeur liquidative|valore quota|valor liquidativo)\b",
    "total": r"\b(net assets|tna|aum|(total|fund) (nav|net asset value|size|value)|nav total|patrimonio"
    r"|assets under management|fonds(vermogen|volumen)|netto(fonds)?vermogen|actif net|encours)\b",
    "shares": rf"\b{_UNIT} (outstanding|in issue|in circulation|im umlauf|en circulation)"
    rf"|\b(outstanding|number of|no of|total|nombre de|anzahl|umlaufende) {_UNIT}|^(shares|units|anteile)$",
    "nav": r"\b(nav|net asset value|price|nettoinventarwert)\b",
}
_HUNDREDTHS = r"cents?|centimes?|pence|pennies|rappen|gbx|zac|cpu|cps|ppu|pps|[cp]"
# A header is a payout's only if it has no other words than these, and currencies' codes.
_PAYOUT_WORD = re.compile(
    r"distributions?|dividends?|dps|ausschuttung(en)?|cap(ital)?|gains?|income|ordinary|special|total|net|cash"
    rf"|amount|betrag|paid|ex|short|long|term|st|lt|fund|daily|in|and|per|par|pro|je|por|{_UNIT}|{_HUNDREDTHS}"
)
# A fund has more shares than this, and no currency is worth as many of another.
MIN_SHARES = 500


def field_of(header: str) -> Field | None:
    """Return what a NAV file's header names, or None. "nav" may be the whole fund's value or one share's."""
    text = " ".join(words.tokens(header))
    if "%" in header or _PASSED_OVER.search(text):
        return None
    field = next((field for field, pattern in _HEADERS.items() if re.search(pattern, text)), None)
    if field == "distribution":
        is_payout = all(_PAYOUT_WORD.fullmatch(one) or words.is_currency(one.upper()) for one in text.split())
        return field if is_payout else None
    counts_shares = field in ("flow", "inflow", "outflow") and re.search(rf"\b{_UNIT}|\bprice\b", text)
    return None if counts_shares else field


def is_per_share(header: str) -> bool:
    """Return whether a header says that its amounts are for one share."""
    return bool(re.search(_PER_UNIT, " ".join(words.tokens(header))))


def money_unit(header: str) -> float | None:
    """Return 0.01 if a header says cents or pence, 1 if it names a whole currency, and else None."""
    # A capital C or P is a share class.
    if re.search(rf"\b(GBp|ZAc|USc|[cp])\b|¢|(?i:\b(?![cp]\b)({_HUNDREDTHS})\b)", header.replace("_", " ")):
        return 0.01
    is_whole = re.search("[$£€]", header) or any(map(words.is_currency, re.findall("[A-Z]{3}", header)))
    return 1.0 if is_whole else None


class NavColumns:
    """NavColumns are the dated columns of a NAV file, each of which is read only when it is asked for."""

    def __init__(self, source: NavFile) -> None:
        self.source = source

    def headers(self, field: Field) -> list[str]:
        """Return the headers that name `field`, in the file's order."""
        return [header for header in self._is_filled if field_of(header) == field]

    def read(self, header: str) -> Quotes:
        """Return the column with this header or position. One with nothing under its header has no dates."""
        if not self._is_filled.get(header, True):
            return Quotes(header, np.array([], "M8[D]"), np.array([]), price_column=header)
        return self._only_series(self.source.model_copy(update={"price_column": header, "layout": None}))

    @cached_property
    def total(self) -> Quotes:
        """The whole fund's net assets, from `price_column`, from their header, or from the only series."""
        headers = [] if self.source.price_column else self.headers("total")
        if len(headers) != 1 or not self._is_filled[headers[0]]:
            return self._only_series(self.source)
        total = self.read(headers[0])
        try:
            plain = self._only_series(self.source)
        except InputError:
            return total
        # A column headed just "NAV" is the whole fund's too, unless it is small enough to be one share's.
        is_whole = field_of(plain.price_column) == "nav" and not is_one_share_of(plain, total)
        return plain if is_whole and not self.headers("shares") else total

    def _only_series(self, options: NavFile) -> Quotes:
        if len(found := read_series(options.file, options)) != 1:
            raise InputError(
                f"{options.file} holds {len(found)} series ({some((one.asset for one in found), 5)}). "
                '`nav` takes one. Choose it: nav = { file = "...", price_column = "NAME" }.'
            )
        return found[0]

    @cached_property
    def _is_filled(self) -> dict[str, bool]:
        """Whether there are numbers under each header of the first dated table. Text columns are left out."""
        for path in list_files(self.source.file)[0]:
            for grid in file_grids(path, self.source):
                try:
                    table = find_tables(grid, self.source, DatedRows())[0]
                except NoTableError:
                    continue
                columns = (one for one in table.columns if one.label and (one.is_numeric or not one.sample))
                filled = {column.label: bool(column.sample) for column in columns}
                listed = {column.label for column in table.columns}
                empty = (one for one in table.labels if one not in listed and not words.is_date_label(one))
                return filled | dict.fromkeys(filter(None, empty), False)
        return {}


def is_one_share_of(column: Quotes, total: Quotes) -> bool:
    """Return whether a column's values are so far below the fund's `total` that they must be per share."""
    return bool(len(column.prices) and np.median(column.prices) * MIN_SHARES < np.median(total.prices))
