"""The date of a statement: from a column, a title, a footer or the name of the file."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.market.files.dates import (
    AmbiguousDate,
    Moments,
    dated,
    is_written_date,
    often_counted,
    parse_dates,
)
from tailwatch.market.files.grid import Cells, as_text, filled
from tailwatch.market.files.refusals import setting, shown
from tailwatch.market.files.table import Column, Table
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.columns import Layout, holds_dates
from tailwatch.market.holdings.fields import header_words, said_in

NO_COLUMN = "none"
PRINTED, BARE, LABELLED, AS_OF = 1, 2, 3, 4  # how surely a date in a title is that of the positions
_MONTH = r"[^\W\d_]{3,10}\.?"
_DATE = re.compile(
    r"(?<!\d)(?:\d{4}[-/.年] ?\d\d?[-/.月] ?\d\d?日?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    r"|(?:19|20)\d\d[01]\d[0-3]\d"
    rf"|\d\d?(?:st|nd|rd|th|er)?[-./ ]{{0,2}}(?:de )?{_MONTH}[-/, ]{{0,2}}(?:de )?(?:\d{{4}}|\d\d(?!:))"
    rf"|{_MONTH}[- ]\d\d?(?:st|nd|rd|th)?[-, ]{{1,2}}\d{{4}})(?!\d)",
    re.IGNORECASE,
)
_MERITS = ((v.PRINTED, PRINTED), (v.AS_OF | {"period"}, AS_OF), (v.DATE, LABELLED))
_LONGEST_TITLE = 160
_DAYS_OF_QUOTES = 7
_ROWS_JUDGED = 50_000


class Stated(NamedTuple):
    merit: int
    row: int
    text: str


def dates_in(text: str) -> list[tuple[str, str]]:
    """Each date in a text, after the words that lead up to it."""
    found, start, at = [], 0, 0
    while match := _DATE.search(text, at):
        at = match.start() + 1
        if match[0].isdecimal() or is_written_date(match[0]):
            found.append((text[start : match.start()], match[0]))
            start = at = match.end()
    return found


def stated_date(texts: Iterable[tuple[int, str]]) -> Stated | None:
    """The date that titles and footers give for the positions."""
    best = Stated(0, 0, "")
    for row, text in texts:
        found = dates_in(text) if len(text) <= _LONGEST_TITLE else []
        for at, (before, spelt) in enumerate(found):
            said = set(header_words(before[-60:]))
            if at and said <= {"to", "through", "bis", "au", "al"}:  # the end of a period
                best = best._replace(text=spelt) if best[1:] == (row, found[at - 1][1]) else best
                continue
            if said & (v.NOT_AS_OF - {"dividend", "yield", "call"}) and not {"as", "of"} <= said:
                continue
            merit = next((merit for group, merit in _MERITS if said & group), BARE)
            if merit > best.merit and (merit != BARE or not spelt.isdecimal() or text == spelt):
                best = Stated(merit, row, spelt)
    return best if best.merit else None


def date_in_name(name: str, order: str | None) -> date | None:
    for _, spelt in dates_in(name) or dates_in(name.replace("_", "-")):
        try:
            return parse_dates(pa.array([spelt]), order, None, lambda _: name).days[0].item()
        except AmbiguousDate:
            raise
        except InputError:
            continue
    return None


def read_dates(cells: Cells, table: Table, place: Callable[[int], str], context: str = "") -> Moments:
    """Where day and month could be either way round, the rest of the file says which, with a note."""
    try:
        return parse_dates(cells, table.options.date_order, table.grid.zone, place)
    except AmbiguousDate:
        first = cells[0].as_py()
        if not (hint := _order_shown(table, first, context)):
            raise
    days = parse_dates(cells, hint[0], table.grid.zone, place).days
    other = setting("date_order", "dmy" if hint[0] == "mdy" else "mdy")
    note = f"Took {shown(first)} for {days[0]}, since {hint[1]}. If that is wrong, {other}."
    return Moments(days, np.zeros(len(days)), (note,))


def _order_shown(table: Table, spelt: str, context: str) -> tuple[str, str] | None:
    others = " ".join(cell for column in table.columns if column.holds_dates for cell in column.present)
    pairs = re.findall(r"(?<![\d/.-])(\d\d?)[-/.](\d\d?)[-/.]\d{4}", f"{others} {context}")
    orders = {"dmy" if int(a) > 12 else "mdy" for a, b in pairs if max(int(a), int(b)) > 12}
    if len(orders) == 1:
        return orders.pop(), "other dates in the file are in that order"
    if not re.search(r"\d[-/.]\d\d?[-/.]\d{4}", spelt) and not re.search(r"\d/\d\d?/\d", spelt):
        return None
    readings = {date_in_name(spelt, order): order for order in ("dmy", "mdy")}
    for _, named in dates_in(f"{table.grid.name} {context}"):
        with suppress(InputError):
            if (day := date_in_name(named, None)) and day in readings:
                return readings[day], f"{shown(named)} agrees"
    text = " ".join([context, *(f"{c.label} {' '.join(c.present)}" for c in table.columns)])
    if re.match(r"\d\d?\.\d", spelt):
        return "dmy", "dates with dots put the day first"
    if re.search("[£€]", text) and "$" not in text:
        return "dmy", "the amounts are in pounds or euros"
    american = re.search(r"(?i)\bcusip\b|\bE[SD]?T\b|USD\b|\$|\b\d{5}[0-9A-Z]\d{3}\b", text)
    if (
        american
        and "/" in spelt
        and not re.search(r"(?i)[£€]|\b(AUD|CAD|NZD|SGD|HKD|ASX|TSX|EUR|GBP)\b", text)
    ):
        return "mdy", "the file looks American"
    return None


def date_column(table: Table, layout: Layout, titled: bool) -> tuple[Column | None, list[str]]:
    """The column that dates the statements, and not their dividends, purchases or prices; and notes."""
    if wanted := table.options.date_column:
        return None if wanted == NO_COLUMN else table.named(wanted, "date_column"), []
    ranked = []
    for column in layout.others:
        said = set(header_words(column.label))
        if not said & v.NOT_AS_OF and holds_dates(column):
            plain = bool(said) and said <= v.DATE | v.AS_OF
            ranked.append(
                (not plain, bool(said & (v.LOT_DATE | v.QUOTE_DATE)), column.position, column, said)
            )
    if not ranked:
        return None, []
    vague, _, _, column, said = min(ranked, key=lambda entry: entry[:3])
    kept, n_dates = _carried_over(column, next(iter(layout.identifiers.values())))
    remedy = f"If it dates whole statements, {setting('date_column', column.label or str(column.position))}."
    if n_dates == 1:
        return None if vague and titled else column, []
    costed = not said & v.AS_OF and any(v.COST & said_in(other.label) for other in table.columns)
    if said & v.LOT_DATE or (kept == 0 and (said & v.TRADE_DATE or costed)):
        if "detail" in layout.fields:
            return None, []
        return None, [f"{column.title} was taken to date lots, which are all still held. {remedy}"]
    of_bonds = vague and "maturity" in layout.fields and (titled or "effective" in said)
    if (
        of_bonds
        or (vague and titled and kept < 0.5)
        or (kept == 0 and (titled or said & v.QUOTE_DATE or (vague and "price" in layout.fields)))
    ):
        note = f"{column.title} was not taken for the date of the holdings. {remedy}"
        return None, [] if titled else [note]
    return column, []


def are_dates_of_prices(table: Table, layout: Layout, column: Column, days: NDArray[np.datetime64]) -> bool:
    """One list of positions, each dated by its last price, which for some is a few days old."""
    span = int(np.ptp(days).astype(int))
    if table.options.date_column or "price" not in layout.fields or not 0 < span <= _DAYS_OF_QUOTES:
        return False
    return _carried_over(column, next(iter(layout.identifiers.values())))[0] == 0


def dated_cells(column: Column) -> tuple[Cells, NDArray[np.bool_]]:
    cells = as_text(column.cells)
    distinct = pc.unique(cells)
    return cells, dated(distinct, often_counted(column.present))[np.asarray(pc.index_in(cells, distinct))]


def _carried_over(dates: Column, names: Column) -> tuple[float, int]:
    """The share of lines whose name is also under another date, and the number of dates, near the top."""
    days, assets = (pc.dictionary_encode(as_text(column.cells[:_ROWS_JUDGED])) for column in (dates, names))
    is_day = np.asarray(pc.match_substring_regex(days.dictionary, r"\d"))
    day, asset = np.asarray(days.indices, np.int64), np.asarray(assets.indices)
    kept = is_day[day] & filled(assets.dictionary)[asset]
    counts = np.bincount(np.unique((day * len(assets.dictionary) + asset)[kept]) % len(assets.dictionary))
    return counts[counts > 1].sum() / max(counts.sum(), 1), int(is_day.sum())
