"""Find the table in a grid: which rows are titles, header, data and footer."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from tailwatch.config.reading import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.files import words
from tailwatch.market.files.date_columns import (
    blocks,
    date_columns,
    no_dates,
    rearranged,
    with_six_digit_dates,
)
from tailwatch.market.files.date_spelling import seconds_of
from tailwatch.market.files.dates import Moments, dated, is_written_date, often_counted, parse_dates
from tailwatch.market.files.grid import Grid, Rows, as_text, clean_label, filled, is_text, take
from tailwatch.market.files.header import currencies_above, read_header
from tailwatch.market.files.numbers import is_missing, is_number
from tailwatch.market.files.refusals import shown
from tailwatch.market.files.swapped_dates import restored
from tailwatch.market.files.table import Column, Table

_MAX_PREAMBLE = 1000  # rows above or below a dated table
_FIGURE = r"^[-+($ ]*\d[-\d.,:/ %)']*(e[-+]?\d+%?)?$"


@dataclass(frozen=True)
class DatedRows:
    """DatedRows asks for a column of dates with data beside it, under any header or none.

    Files of prices, rates and net asset values are found this way.
    """


@dataclass(frozen=True)
class NamedFields:
    """NamedFields asks for a header that names certain fields, anywhere among titles and other tables.

    The search also returns the other tables of the grid, since their headers show where a wanted table ends.
    A row with no figures can pass for such a header, so use `FirstRow` for a table that is all text.
    """

    required: tuple[Collection[str], ...]  # the header must name one field of each group
    field_of: Callable[[str], str]  # the field that a label names, or "" for an unknown label
    has_known_word: Callable[[str], bool]  # whether a cell could be the upper half of a wrapped label


@dataclass(frozen=True)
class FirstRow:
    """FirstRow asks for a plain list, whose header is its first row or the file format's column names."""

    optional: bool = False  # if set, a first row that holds a number is data, and the list has no header


def find_tables(grid: Grid, options: ReadOptions, header: DatedRows | NamedFields | FirstRow) -> list[Table]:
    """Return the tables of a grid, in the file's order. `header` says what marks the start of one.

    `DatedRows` raises `NoTableError`, with a remedy, if it finds none. `NamedFields` returns an empty list.
    `FirstRow` always gives one table, which may have no rows.
    """
    match header:
        case DatedRows():
            return _dated_tables(grid, options)
        case NamedFields():
            return _named_tables(grid, options, header)
        case FirstRow():
            return [_plain_list(grid, options, header.optional)]


def _plain_list(grid: Grid, options: ReadOptions, optional: bool) -> Table:
    rows = grid.written()
    if grid.header:
        return Table(grid, options, rows, tuple(grid.header[-1]))
    first = grid.row(rows[0]) if len(rows) else []
    if not first or (optional and any(map(is_number, first))):
        return Table(grid, options, rows, ("",) * len(grid.columns))
    return Table(grid, options, rows[1:], tuple(first), int(rows[0]))


def _dated_tables(grid: Grid, options: ReadOptions) -> list[Table]:
    grid = with_six_digit_dates(rearranged(grid), options)
    candidates = date_columns(grid, options.date_column)
    if not candidates:
        raise no_dates(grid)
    if side_by_side := blocks(grid, candidates):
        return [_dated_table(block, 0, options) for block in side_by_side]
    return [_dated_table(grid, candidates[0], options)]


def _dated_table(grid: Grid, date_at: int, options: ReadOptions) -> Table:
    cells = as_text(grid.columns[date_at])
    is_dated = dated(cells, often_counted(grid.samples[date_at]))
    start = 0 if grid.header is not None else _first_row(grid, date_at, is_dated)
    rows = np.flatnonzero(is_dated[start:]) + start
    if not len(rows):
        raise no_dates(grid)
    above = grid.header or [grid.row(at) for at in range(start)]
    footer = _undated_rows(grid, date_at, rows, above)
    notes = [*grid.notes, *_footer_note(grid, footer)]
    body = [take(column, rows) for column in grid.columns]
    used = [at for at, column in enumerate(body) if at != date_at and filled(column).any()]
    if not used:
        raise no_dates(grid)
    header = read_header(_realigned(grid, above, rows, date_at), date_at, used, len(body))
    notes += _check_widths(grid, rows, header.labels, used)
    currencies = currencies_above(above, len(body))
    columns = [
        Column(header.labels[at], at + 1, body[at], header.assets[at], currencies[at])
        for at in range(len(body))
        if at != date_at and (at in used or header.labels[at])
    ]
    moments = parse_dates(take(cells, rows), options.date_order, grid.zone, lambda at: grid.place(rows[at]))
    days, swap_notes = restored(moments.days)
    moments, columns = _with_times(replace(moments, days=days), columns)
    symbol = grid.symbol or header.symbol
    notes += [*moments.notes, *swap_notes]
    table = Table(grid, options, rows, tuple(header.labels), other_rows=tuple(footer))
    return replace(table, moments=moments, symbol=symbol, notes=tuple(notes), dated_columns=columns)


def _has_number(row: list[str], date_at: int) -> bool:
    return any(is_number(cell) for at, cell in enumerate(row) if at != date_at)


def _first_row(grid: Grid, date_at: int, is_dated: NDArray[np.bool_]) -> int:
    """The first dated row that is not part of a title."""
    rows = np.flatnonzero(is_dated)
    if not len(rows) or rows[0] > _MAX_PREAMBLE:
        raise no_dates(grid)
    start = int(rows[0])
    for before, after in pairwise(rows[:6]):
        if after - before > _MAX_PREAMBLE:
            break
        between = [grid.row(at) for at in range(before + 1, after)]
        headed = any(sum(map(bool, row)) > 1 and not _has_number(row, date_at) for row in between)
        if headed and not any(_has_number(grid.row(at), date_at) for at in rows[rows <= before]):
            start = int(after)
    if start:
        row = grid.row(start - 1)
        if _is_damaged(row, date_at):
            raise _not_a_date(grid, start - 1, row[date_at])
        if start > 1 and _is_headless(row, grid.row(start - 2), date_at):
            raise _not_a_date(grid, start - 1, row[date_at])
    return start


def _is_damaged(row: list[str], date_at: int) -> bool:
    """Numbers beside something that was meant for a date."""
    cell = row[date_at]
    return sum(map(str.isdigit, cell)) >= max(3, len(cell) / 3) and _has_number(row, date_at)


def _is_headless(row: list[str], above: list[str], date_at: int) -> bool:
    """Prices with no date, straight under the header."""
    cells = [cell for at, cell in enumerate(row) if at != date_at and cell]
    numbers = list(filter(is_number, cells))
    prices = len(numbers) * 2 >= len(cells) and any(re.search(r"\d[.,]\d", cell) for cell in numbers)
    return prices and words.is_date_word(above[date_at])


def _not_a_date(grid: Grid, index: int, cell: str) -> InputError:
    what = f"{shown(cell)} is not a date" if cell else "the date is missing"
    return InputError(f"{grid.place(index)}: {what}. Write it like the other dates, or remove the row.")


def _undated_rows(grid: Grid, date_at: int, rows: Rows, above: list[list[str]]) -> list[int]:
    """The footer's rows with numbers. A row among the data may hide a price or start another asset."""
    skipped = np.ones(grid.height, bool)
    skipped[rows] = False
    if grid.header is None:
        skipped[: rows[0]] = False
    if not skipped.any():
        return []
    footer = []
    for index in np.intersect1d(np.flatnonzero(skipped), grid.written()).tolist():
        row = grid.row(index)
        if row in above or all(is_missing(cell) or cell == "\x1a" for cell in row):
            continue
        if row[0].startswith("#") and not _has_number(row, date_at):
            continue
        if index < rows[-1] or grid.header is not None or _is_damaged(row, date_at):
            raise _not_a_date(grid, index, row[date_at])
        footer.append((index, row))
        if len(footer) > _MAX_PREAMBLE:
            raise _not_a_date(grid, footer[0][0], footer[0][1][date_at])
    return [index for index, row in footer if _has_number(row, date_at)]


def _footer_note(grid: Grid, footer: list[int]) -> list[str]:
    if not footer:
        return []
    text = shown(" ".join(filter(None, grid.row(footer[0]))))
    return [
        f"Left out {len(footer)} undated row(s) below the table, from {grid.unit} {footer[0] + 1}: {text}."
    ]


def _realigned(grid: Grid, above: list[list[str]], rows: Rows, date_at: int) -> list[list[str]]:
    """R writes no header cell over its row names, so the header is one short and belongs a column right."""
    if grid.widths is None or not above or (grid.widths[rows] != grid.widths[rows[0] - 1] + 1).any():
        return above
    last, first = above[-1], grid.row(rows[0])
    if (
        not first[-1]
        or sum(map(bool, last)) < 2
        or (date_at == 0 and (words.is_date_word(last[0]) or "." not in "".join(grid.samples[1])))
    ):
        return above
    if date_at and not words.is_date_word(last[date_at - 1]):
        return above
    return [*above[:-1], ["", *last[:-1]]]


def _check_widths(grid: Grid, rows: Rows, labels: list[str], used: list[int]) -> list[str]:
    """A row longer than the header has had a cell split, and every cell after that is in the wrong column."""
    if grid.widths is None:
        return []
    widths = grid.widths[rows]
    width = max((at + 1 for at, label in enumerate(labels) if label), default=int(np.median(widths)))
    beyond = [filled(grid.columns[at])[rows] for at in used if at >= width]
    short = widths < width
    # One cell too many may also end in a blank.
    long = np.any([*beyond, widths > max(width, int(np.median(widths)), grid.widths[rows[0] - 1])], axis=0)
    if long.any() and (beyond or long.mean() < 0.05):
        raise InputError(
            f"{grid.place(rows[np.argmax(long)])}: this row has more cells than the {width} "
            "columns of the table. "
            "If a number holds the separator, as in 1,234.50, put it in quotes."
        )
    if not short.any():
        return []
    first = rows[np.argmax(short)]
    if grid.shifts:
        raise InputError(
            f"{grid.place(first)}: this row has fewer cells than the {width} columns, and spaces do not show "
            "which is missing. Write NA there, or separate the cells by commas."
        )
    return [f"{short.sum()} row(s), first line {first + 1}, end early; their last cells count as missing."]


def _with_times(moments: Moments, columns: list[Column]) -> tuple[Moments, list[Column]]:
    """Take the time of day from a column of its own, if there is one."""
    for column in columns:
        digits = words.tokens(column.label) in (["time"], ["время"]) and all(
            re.fullmatch(r"0|\d{4,6}", cell) for cell in column.present
        )
        if column.holds_times or digits:
            texts = as_text(column.cells).to_pylist()
            seconds = {text: float(text) if text.isdecimal() else seconds_of(text) for text in set(texts)}
            moments = replace(moments, seconds=moments.seconds + np.array([seconds[text] for text in texts]))
            return moments, [other for other in columns if other is not column]
    return moments, columns


def _named_tables(grid: Grid, options: ReadOptions, wanted: NamedFields) -> list[Table]:
    if grid.shifts:
        return []  # spaces separate the cells, so a label of several words would be cut up
    written = grid.written()
    if grid.header is not None:
        return [Table(grid, options, written, _labels(grid.header[0]))] if len(grid.header) == 1 else []
    wordy = _without_figures(grid, written)
    after_gap = ~np.isin(wordy - 1, written)
    next_rows = written[np.minimum(np.searchsorted(written, wordy) + 1, len(written) - 1)]
    below = [sum(map(bool, row)) for row in grid.rows(next_rows)]
    found = zip(wordy.tolist(), grid.rows(wordy), after_gap, below, strict=True)
    headers = {at: row for at, row, gap, cells in found if _is_header(row, gap, cells, wanted)}
    starts = np.searchsorted(written, list(headers)).tolist()
    tables, titles = [], written[: starts[0]] if starts else written
    for (at, row), start, stop in zip(headers.items(), starts, [*starts[1:], len(written)], strict=False):
        rows = written[start + 1 : stop]
        table = _with_upper_row(Table(grid, options, rows, _labels(row), at, tuple(titles.tolist())), wanted)
        if (marker := _marker(row)) is not None:
            table, titles = _section(table, marker), rows[:0]
        else:
            end = len(rows) - (_trailing_titles(table) if stop < len(written) else 0)
            table, titles = replace(table, rows=rows[:end]), rows[end:]
        tables.append(table)
    pages: list[list[Table]] = []
    for table in tables:
        if pages and not table.titles and table.labels == pages[-1][0].labels:
            pages[-1].append(table)  # the header comes again on each page
        else:
            pages.append([table])
    return [
        replace(
            same[0],
            rows=np.concatenate([table.rows for table in same]),
            other_rows=tuple(row for table in same for row in table.other_rows),
        )
        for same in pages
    ]


def _labels(row: list[str]) -> tuple[str, ...]:
    return tuple(map(clean_label, row))


def _with_upper_row(table: Table, wanted: NamedFields) -> Table:
    """Long headers wrap onto two rows, as "Market" over "Value"; the first is short, and does not."""
    if table.titles[-1:] != (table.header_row - 1,):
        return table
    upper = _labels(table.grid.row(table.titles[-1]))
    pairs = [(above, label) for above, label in zip(upper, table.labels, strict=True) if above or label]
    known = any(above and label and wanted.has_known_word(above) for above, label in pairs)
    if pairs[0][0] or not known or any(re.search(r"\d", above) or not label for above, label in pairs):
        return table
    labels = tuple(f"{above} {label}".strip() for above, label in zip(upper, table.labels, strict=True))
    return replace(table, labels=labels, titles=table.titles[:-1])


def _without_figures(grid: Grid, rows: Rows) -> Rows:
    for column in reversed(grid.columns):
        cells = column if len(rows) == grid.height else column.take(rows)
        rows = rows[
            ~(np.asarray(pc.match_substring_regex(cells, _FIGURE)) if is_text(cells) else filled(cells))
        ]
    return rows


def _is_header(row: list[str], after_gap: bool, below: int, wanted: NamedFields) -> bool:
    """`below` is the number of cells in the next row."""
    cells = [cell for cell in row if not is_missing(cell)]
    if _marker(row) is not None and len(cells) > 2:
        return True
    if len(cells) < 2 or sum(map(len, cells)) > 40 * len(cells) or any(map(is_number, cells)):
        return False
    fields = list(map(wanted.field_of, cells))
    known = set(fields) - {""}
    if all(map(known.intersection, wanted.required)):
        return len(cells) * 2 >= below and not any(map(is_written_date, cells))
    if len(cells) < max(3, below * 0.8) or any(map(is_written_date, cells)):
        return False
    if after_gap:
        return len(known) > 1 or len(cells) > 3
    return len(known) > 2 and fields.count("") * 2 < len(cells)


def _marker(row: list[str]) -> int | None:
    """Where a statement in sections says whether a row is a header, data or a total."""
    return next((at for at, cell in enumerate(row[:2]) if cell.lower() == "header"), None)


def _section(table: Table, marker: int) -> Table:
    name = table.labels[1 - marker]
    marks, names = (pc.utf8_lower(table.grid.columns[at].take(table.rows)) for at in (marker, 1 - marker))
    own = np.asarray(pc.and_(pc.equal(marks, "data"), pc.equal(names, name.lower())))
    return replace(
        table, rows=table.rows[own], section=name or "?", other_rows=tuple(table.rows[~own].tolist())
    )


def _trailing_titles(table: Table) -> int:
    """How many of the last rows introduce the next table: texts, dates, and figures below those."""
    count = 0
    for behind, row in enumerate(reversed(table.grid.rows(table.rows[-15:])), 1):
        cells = [cell for cell in row if cell]
        if len(cells) == 1 or (len(cells) == 2 and _is_remark(cells[1])):
            count = behind
        elif any(row[2:]) or sum(map(bool, table.labels)) < 4:
            break
    return count


def _is_remark(cell: str) -> bool:
    return sum(map(str.isalpha, cell)) > 3 or is_written_date(cell)
