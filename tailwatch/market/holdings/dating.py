"""This module finds the date of a statement: in a column, a title, a footer or the name of the file."""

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
    AmbiguousDateError,
    Timestamps,
    date_mask,
    has_numeric_dates,
    is_written_date,
    parse_dates,
)
from tailwatch.market.files.grid import Cells, as_text, nonblank
from tailwatch.market.files.refusals import how_to_set, quoted
from tailwatch.market.files.table import FileColumn, FileTable
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.columns import NO_COLUMN, ColumnMap, holds_dates
from tailwatch.market.holdings.fields import word_set

# How surely a date in a title is that of the positions: "printed on", no label, "date", and "as of".
PRINTED, BARE, LABELLED, AS_OF = 1, 2, 3, 4
_MONTH = r"[^\W\d_]{3,10}\.?"
_DATE = re.compile(
    r"(?<!\d)(?:\d{4}[-/.年] ?\d\d?[-/.月] ?\d\d?日?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    r"|(?:19|20)\d\d[01]\d[0-3]\d"
    rf"|\d\d?(?:st|nd|rd|th|er)?[-./ ]{{0,2}}(?:de )?{_MONTH}[-/, ]{{0,2}}(?:de )?(?:\d{{4}}|\d\d(?!:))"
    rf"|{_MONTH}[- ]\d\d?(?:st|nd|rd|th)?[-, ]{{1,2}}\d{{4}})(?!\d)",
    re.IGNORECASE,
)
_CERTAINTY_BY_WORDS = ((v.PRINTED, PRINTED), (v.AS_OF | {"period"}, AS_OF), (v.DATE, LABELLED))
_LONGEST_TITLE = 160
_MAX_PRICE_AGE_DAYS = 7
_SAMPLE_ROWS = 50_000


class TitleDate(NamedTuple):
    """A TitleDate is a date written in a title or footer, and how surely it dates the positions."""

    certainty: int
    row: int
    text: str


def dates_in(text: str) -> list[tuple[str, str]]:
    """Return each date in a text, as a pair of the words that lead up to it and the date as written."""
    found, start, at = [], 0, 0
    while match := _DATE.search(text, at):
        at = match.start() + 1
        if match[0].isdecimal() or is_written_date(match[0]):
            found.append((text[start : match.start()], match[0]))
            start = at = match.end()
    return found


def date_in_titles(texts: Iterable[tuple[int, str]]) -> TitleDate | None:
    """Return the date in titles and footers that most surely dates the positions, or None.

    `texts` are pairs of a row index and that row's text.
    """
    best = TitleDate(0, 0, "")
    for row, text in texts:
        found = dates_in(text) if len(text) <= _LONGEST_TITLE else []
        for at, (before, spelt) in enumerate(found):
            tokens = word_set(before[-60:])
            if at and tokens <= {"to", "through", "bis", "au", "al"}:  # the end of a period
                best = best._replace(text=spelt) if best[1:] == (row, found[at - 1][1]) else best
                continue
            if tokens & (v.NOT_AS_OF - {"dividend", "yield", "call"}) and not {"as", "of"} <= tokens:
                continue
            certainty = next((certainty for group, certainty in _CERTAINTY_BY_WORDS if tokens & group), BARE)
            if certainty > best.certainty and (certainty != BARE or not spelt.isdecimal() or text == spelt):
                best = TitleDate(certainty, row, spelt)
    return best if best.certainty else None


def date_in_name(name: str, order: str | None) -> date | None:
    """Return the first valid date in a file's name or other short text, or None."""
    for _, spelt in dates_in(name) or dates_in(name.replace("_", "-")):
        try:
            return parse_dates(pa.array([spelt]), order, None, lambda _: name).days[0].item()
        except AmbiguousDateError:
            raise
        except InputError:
            continue
    return None


def read_dates(cells: Cells, table: FileTable, place: Callable[[int], str], context: str = "") -> Timestamps:
    """Parse dates.

    If day and month could be either way round, the rest of the file decides, with a note. `context` is the
    text of the titles, and `place` gives the file and line of a cell's index.
    """
    try:
        return parse_dates(cells, table.options.date_order, table.grid.zone, place)
    except AmbiguousDateError:
        first = cells[0].as_py()
        if not (hint := date_order_hint(table, first, context)):
            raise
    days = parse_dates(cells, hint[0], table.grid.zone, place).days
    other = how_to_set("date_order", "dmy" if hint[0] == "mdy" else "mdy")
    note = f"Took {quoted(first)} for {days[0]}, since {hint[1]}. If that is wrong, {other}."
    return Timestamps(days, np.zeros(len(days)), (note,))


def order_shown(table: FileTable, context: str, short_years: bool = False) -> str | None:
    """Return "dmy" or "mdy" if a table's dates and its titles, `context`, show just that order, or None."""
    others = " ".join(cell for column in table.columns if column.holds_dates for cell in column.sample)
    year = r"(?:\d{4}|(?<!-)\d\d\b)" if short_years else r"\d{4}"
    pairs = re.findall(rf"(?<![\d/.-])(\d\d?)[-/.](\d\d?)[-/.]{year}", f"{others} {context}")
    orders = {"dmy" if int(a) > 12 else "mdy" for a, b in pairs if max(int(a), int(b)) > 12}
    return orders.pop() if len(orders) == 1 else None


def date_order_hint(table: FileTable, spelt: str, context: str) -> tuple[str, str] | None:
    """Return "dmy" or "mdy" for the ambiguous date `spelt`, with the reason in words, or None."""
    if order := order_shown(table, context):
        return order, "other dates in the file are in that order"
    if not re.search(r"\d[-/.]\d\d?[-/.]\d{4}", spelt) and not re.search(r"\d/\d\d?/\d", spelt):
        return None
    readings = {date_in_name(spelt, order): order for order in ("dmy", "mdy")}
    for _, named in dates_in(f"{table.grid.name} {context}"):
        with suppress(InputError):
            if (day := date_in_name(named, None)) and day in readings:
                return readings[day], f"{quoted(named)} agrees"
    text = " ".join([context, *(f"{c.label} {' '.join(c.sample)}" for c in table.columns)])
    if re.match(r"\d\d?\.\d", spelt):
        return "dmy", "dates with dots put the day first"
    if re.search("[£€]", text) and "$" not in text:
        return "dmy", "the amounts are in pounds or euros"
    american = re.search(r"(?i)\bcusip\b|\bE[SD]?T\b|USD\b|\$|\b\d{5}[0-9A-Z]\d{3}\b", text)
    elsewhere = r"(?i)[£€]|\b(AUD|CAD|NZD|SGD|HKD|ASX|TSX|EUR|GBP)\b"
    if american and "/" in spelt and not re.search(elsewhere, text):
        return "mdy", "the file looks American"
    return None


def date_column(table: FileTable, mapping: ColumnMap, titled: bool) -> tuple[FileColumn | None, list[str]]:
    """Return the column that dates the statements, or None, and notes on the choice.

    Dates of dividends, purchases and prices do not count. `titled` says that a title gives a labelled date.
    """
    if wanted := table.options.date_column:
        return None if wanted == NO_COLUMN else table.column_named(wanted, "date_column"), []
    ranked, names = [], next(iter(mapping.identifiers.values()))
    for column in mapping.others:
        tokens = word_set(column.label)
        if not tokens & v.NOT_AS_OF and holds_dates(column) and not _is_of_forwards(column, mapping):
            plain = bool(tokens) and tokens <= v.DATE | v.AS_OF
            ranked.append(
                (not plain, bool(tokens & (v.LOT_DATE | v.QUOTE_DATE)), column.position, column, tokens)
            )
    if not ranked:
        return None, []
    # Of equally good headers, the one under which the assets recur is that of several statements.
    shares = {entry[3]: _recurring_share(entry[3], names) for entry in ranked}
    vague, _, _, column, tokens = min(ranked, key=lambda e: (*e[:2], shares[e[3]][0] < 0.9, e[2]))
    kept, n_dates = shares[column]
    name = column.label or str(column.position)
    remedy = f"If it gives each statement's date, {how_to_set('date_column', name)}."
    if n_dates == 1:
        return None if vague and titled else column, []
    costed = not tokens & v.AS_OF and any(v.COST & word_set(other.label) for other in table.columns)
    if tokens & v.LOT_DATE or (kept == 0 and (tokens & v.TRADE_DATE or costed)):
        if "detail" in mapping.fields:
            return None, []
        return None, [f"{column.title} was read as the purchase dates of lots still held. {remedy}"]
    of_bonds = vague and "maturity" in mapping.fields and (titled or "effective" in tokens)
    if (
        of_bonds
        or (vague and titled and kept < 0.5)
        or (kept == 0 and (titled or tokens & v.QUOTE_DATE or (vague and "price" in mapping.fields)))
    ):
        note = f"{column.title} was not taken for the date of the holdings. {remedy}"
        return None, [] if titled else [note]
    return column, []


def _is_of_forwards(column: FileColumn, mapping: ColumnMap) -> bool:
    """Return whether a column such as "Value Date" dates forwards, and so no statement."""
    if mapping.has_legs and v.TRADE_DATE & word_set(column.label):
        return True
    if column is not mapping.fields.get("settlement"):
        return False
    if mapping.has_legs:
        return True
    dated = cells_and_date_mask(column)[1]
    described = (as_text(other.cells) for other in (*mapping.classes, *mapping.identifiers.values()))
    forward = [np.asarray(pc.match_substring_regex(cells, r"(?i)forward|fwd|\bfx\b")) for cells in described]
    return bool(
        np.any(forward, axis=0)[dated].all() and (not dated.all() or "settle" in column.label.lower())
    )


def are_dates_of_prices(
    table: FileTable, mapping: ColumnMap, column: FileColumn, days: NDArray[np.datetime64]
) -> bool:
    """Return whether a date column gives each position's last price date, in one single statement.

    Such dates span at most a week, and no asset appears under two of them.
    """
    span = int(np.ptp(days).astype(int))
    if table.options.date_column or "price" not in mapping.fields or not 0 < span <= _MAX_PRICE_AGE_DAYS:
        return False
    return _recurring_share(column, next(iter(mapping.identifiers.values())))[0] == 0


def cells_and_date_mask(column: FileColumn) -> tuple[Cells, NDArray[np.bool_]]:
    """Return a column's cells as text, and which of them are shaped like dates."""
    cells = as_text(column.cells)
    distinct = pc.unique(cells)
    return cells, date_mask(distinct, has_numeric_dates(column.sample))[
        np.asarray(pc.index_in(cells, distinct))
    ]


def _recurring_share(dates: FileColumn, names: FileColumn) -> tuple[float, int]:
    """Return the share of positions whose name recurs under another date, and the number of dates.

    Only the rows near the top of a long table are counted.
    """
    days, assets = (pc.dictionary_encode(as_text(column.cells[:_SAMPLE_ROWS])) for column in (dates, names))
    is_day = np.asarray(pc.match_substring_regex(days.dictionary, r"\d"))
    day, asset = np.asarray(days.indices, np.int64), np.asarray(assets.indices)
    kept = is_day[day] & nonblank(assets.dictionary)[asset]
    counts = np.bincount(np.unique((day * len(assets.dictionary) + asset)[kept]) % len(assets.dictionary))
    return counts[counts > 1].sum() / max(counts.sum(), 1), int(is_day.sum())
