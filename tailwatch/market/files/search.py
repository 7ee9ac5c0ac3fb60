"""This module finds the tables in a grid: which rows are titles, header, data and footer.

Files of prices, holdings and plain lists all go through `find_tables`. The caller says what marks the header:
dated rows below it, the fields that it names, or its being the first row.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from tailwatch.config.sources import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.files import words
from tailwatch.market.files.date_columns import (
    date_columns,
    no_dates_error,
    side_by_side_grids,
    with_dates_in_one_column,
    with_six_digit_dates,
)
from tailwatch.market.files.date_spelling import seconds_of
from tailwatch.market.files.dates import (
    Timestamps,
    date_mask,
    has_numeric_dates,
    is_written_date,
    parse_dates,
    unswap_day_and_month,
)
from tailwatch.market.files.grid import Grid, Rows, as_text, clean_label, is_text, nonblank, take
from tailwatch.market.files.header import currencies_above, read_header
from tailwatch.market.files.numbers import is_missing, is_number
from tailwatch.market.files.refusals import quoted
from tailwatch.market.files.table import FileColumn, FileTable

_MAX_PREAMBLE = 1000  # rows above or below a dated table
_MAX_TITLES = 30  # rows above the header of a plain list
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
    naming: Collection[str] = ()  # labels in lower case; rows above the first that has one of them are titles


HeaderRule = DatedRows | NamedFields | FirstRow


def find_tables(grid: Grid, options: ReadOptions, header: HeaderRule) -> list[FileTable]:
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
            return [_plain_list(grid, options, header)]


def _plain_list(grid: Grid, options: ReadOptions, wanted: FirstRow) -> FileTable:
    rows = grid.nonblank_rows()
    if grid.header:
        return FileTable(grid, options, rows, tuple(grid.header[-1]))
    if wanted.naming:
        top = enumerate(grid.rows(rows[:_MAX_TITLES]))
        rows = rows[next((at for at, row in top if any(c.casefold() in wanted.naming for c in row)), 0) :]
    first = grid.row(rows[0]) if len(rows) else []
    if not first or (wanted.optional and any(map(is_number, first))):
        return FileTable(grid, options, rows, ("",) * len(grid.columns))
    return FileTable(grid, options, rows[1:], tuple(first), int(rows[0]))


def _dated_tables(grid: Grid, options: ReadOptions) -> list[FileTable]:
    """Return the grid's table of dated rows, or each of several that stand side by side."""
    grid = with_six_digit_dates(with_dates_in_one_column(grid), options)
    candidates = date_columns(grid, options.date_column)
    if not candidates:
        raise no_dates_error(grid)
    if side_by_side := side_by_side_grids(grid, candidates):
        return [_dated_table(block, 0, options) for block in side_by_side]
    return [_dated_table(grid, candidates[0], options)]


def _dated_table(grid: Grid, date_at: int, options: ReadOptions) -> FileTable:
    """Return the table whose dates are in the column `date_at`, with its header and dates read."""
    cells = as_text(grid.columns[date_at])
    is_dated = date_mask(cells, has_numeric_dates(grid.samples[date_at]))
    start = 0 if grid.header is not None else _first_data_row(grid, date_at, is_dated)
    rows = np.flatnonzero(is_dated[start:]) + start
    if not len(rows):
        raise no_dates_error(grid)
    above = grid.header or [grid.row(at) for at in range(start)]
    footer = _footer_rows(grid, date_at, rows, above)
    notes = [*grid.notes, *_footer_note(grid, footer)]
    body = [take(column, rows) for column in grid.columns]
    used = [at for at, column in enumerate(body) if at != date_at and nonblank(column).any()]
    if not used:
        raise no_dates_error(grid)
    header = read_header(_realigned_header(grid, above, rows, date_at), date_at, used, len(body))
    notes += _check_widths(grid, rows, header.labels, used)
    currencies = currencies_above(above, len(body))
    columns = [
        FileColumn(header.labels[at], at + 1, body[at], header.assets[at], currencies[at])
        for at in range(len(body))
        if at != date_at and (at in used or header.labels[at])
    ]
    stamps = parse_dates(take(cells, rows), options.date_order, grid.zone, lambda at: grid.place(rows[at]))
    days, swap_notes = unswap_day_and_month(stamps.days)
    stamps, columns = _with_times(replace(stamps, days=days), columns)
    symbol = grid.symbol or header.symbol
    notes += [*stamps.notes, *swap_notes]
    table = FileTable(grid, options, rows, tuple(header.labels), other_rows=tuple(footer))
    return replace(table, timestamps=stamps, symbol=symbol, notes=tuple(notes), dated_columns=columns)


def _has_number(row: list[str], date_at: int) -> bool:
    return any(is_number(cell) for at, cell in enumerate(row) if at != date_at)


def _first_data_row(grid: Grid, date_at: int, is_dated: NDArray[np.bool_]) -> int:
    """Return the index of the first dated row that is not part of a title."""
    rows = np.flatnonzero(is_dated)
    if not len(rows) or rows[0] > _MAX_PREAMBLE:
        raise no_dates_error(grid)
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
        if _has_damaged_date(row, date_at):
            raise _bad_date_error(grid, start - 1, row[date_at])
        if start > 1 and _lacks_its_date(row, grid.row(start - 2), date_at):
            raise _bad_date_error(grid, start - 1, row[date_at])
    return start


def _has_damaged_date(row: list[str], date_at: int) -> bool:
    """Return whether a row has numbers beside a cell that seems to have been meant for a date."""
    cell = row[date_at]
    return sum(map(str.isdigit, cell)) >= max(3, len(cell) / 3) and _has_number(row, date_at)


def _lacks_its_date(row: list[str], above: list[str], date_at: int) -> bool:
    """Return whether an undated row holds prices and stands straight under the header row `above`."""
    cells = [cell for at, cell in enumerate(row) if at != date_at and cell]
    numbers = list(filter(is_number, cells))
    prices = len(numbers) * 2 >= len(cells) and any(re.search(r"\d[.,]\d", cell) for cell in numbers)
    return prices and words.is_date_label(above[date_at])


def _bad_date_error(grid: Grid, index: int, cell: str) -> InputError:
    what = f"{quoted(cell)} is not a date" if cell else "the date is missing"
    return InputError(f"{grid.place(index)}: {what}. Write it like the other dates, or remove the row.")


def _footer_rows(grid: Grid, date_at: int, rows: Rows, above: list[list[str]]) -> list[int]:
    """Return the undated rows below a dated table that hold numbers.

    An undated row among the data is refused, since it may hide a price or start another asset.
    """
    skipped = np.ones(grid.height, bool)
    skipped[rows] = False
    if grid.header is None:
        skipped[: rows[0]] = False
    if not skipped.any():
        return []
    footer = []
    for index in np.intersect1d(np.flatnonzero(skipped), grid.nonblank_rows()).tolist():
        row = grid.row(index)
        if row in above or all(is_missing(cell) or cell == "\x1a" for cell in row):
            continue
        if row[0].startswith("#") and not _has_number(row, date_at):
            continue
        if index < rows[-1] or grid.header is not None or _has_damaged_date(row, date_at):
            raise _bad_date_error(grid, index, row[date_at])
        footer.append((index, row))
        if len(footer) > _MAX_PREAMBLE:
            raise _bad_date_error(grid, footer[0][0], footer[0][1][date_at])
    return [index for index, row in footer if _has_number(row, date_at)]


def _footer_note(grid: Grid, footer: list[int]) -> list[str]:
    if not footer:
        return []
    text = quoted(" ".join(filter(None, grid.row(footer[0]))))
    start = f"{grid.row_noun} {footer[0] + 1}"
    return [f"Left out {len(footer)} undated row(s) below the table, from {start}: {text}."]


def _realigned_header(grid: Grid, above: list[list[str]], rows: Rows, date_at: int) -> list[list[str]]:
    """Return the rows `above` the data, with the header moved one column right if it is one cell short.

    R writes no header cell over its row names.
    """
    if grid.widths is None or not above or (grid.widths[rows] != grid.widths[rows[0] - 1] + 1).any():
        return above
    last, first = above[-1], grid.row(rows[0])
    if (
        not first[-1]
        or sum(map(bool, last)) < 2
        or (date_at == 0 and (words.is_date_label(last[0]) or "." not in "".join(grid.samples[1])))
    ):
        return above
    if date_at and not words.is_date_label(last[date_at - 1]):
        return above
    return [*above[:-1], ["", *last[:-1]]]


def _check_widths(grid: Grid, rows: Rows, labels: list[str], used: list[int]) -> list[str]:
    """Refuse a text file's rows that are longer than the header, and return a note on shorter ones.

    A long row has had a cell split in two, which puts every later cell in the wrong column.
    """
    if grid.widths is None:
        return []
    widths = grid.widths[rows]
    width = max((at + 1 for at, label in enumerate(labels) if label), default=int(np.median(widths)))
    beyond = [nonblank(grid.columns[at])[rows] for at in used if at >= width]
    short = widths < width
    # A row that is too long may end in a blank cell, so the counts of cells are compared too.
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
    if grid.space_separated:
        raise InputError(
            f"{grid.place(first)}: this row has fewer cells than the {width} columns, and spaces do not show "
            "which is missing. Write NA there, or separate the cells by commas."
        )
    return [f"{short.sum()} row(s), first line {first + 1}, end early; their last cells count as missing."]


def _with_times(stamps: Timestamps, columns: list[FileColumn]) -> tuple[Timestamps, list[FileColumn]]:
    """Move a separate column of times of day, if there is one, from `columns` into the timestamps."""
    for column in columns:
        digits = words.tokens(column.label) in (["time"], ["время"]) and all(
            re.fullmatch(r"0|\d{4,6}", cell) for cell in column.sample
        )
        if column.holds_times or digits:
            texts = as_text(column.cells).to_pylist()
            seconds = {text: float(text) if text.isdecimal() else seconds_of(text) for text in set(texts)}
            stamps = replace(stamps, seconds=stamps.seconds + np.array([seconds[text] for text in texts]))
            return stamps, [other for other in columns if other is not column]
    return stamps, columns


def _named_tables(grid: Grid, options: ReadOptions, wanted: NamedFields) -> list[FileTable]:
    """Cut a grid into tables at each row that reads as a header, giving each the titles above it."""
    if grid.space_separated:
        return []  # spaces separate the cells, so a label of several words would be cut up
    written = grid.nonblank_rows()
    if grid.header is not None:
        return [FileTable(grid, options, written, _labels(grid.header[0]))] if len(grid.header) == 1 else []
    text_rows = _without_figures(grid, written)
    after_gap = ~np.isin(text_rows - 1, written)
    next_rows = written[np.minimum(np.searchsorted(written, text_rows) + 1, len(written) - 1)]
    below = [sum(map(bool, row)) for row in grid.rows(next_rows)]
    found = zip(text_rows.tolist(), grid.rows(text_rows), after_gap, below, strict=True)
    headers = {at: row for at, row, gap, cells in found if _is_header(row, gap, cells, wanted)}
    starts = np.searchsorted(written, list(headers)).tolist()
    tables, titles = [], written[: starts[0]] if starts else written
    for (at, row), start, stop in zip(headers.items(), starts, [*starts[1:], len(written)], strict=False):
        rows = written[start + 1 : stop]
        table = _with_wrapped_header(
            FileTable(grid, options, rows, _labels(row), at, tuple(titles.tolist())), wanted
        )
        if (marker := _section_marker(row)) is not None:
            table, titles = _as_section(table, marker), rows[:0]
        elif (closing := _end_of_section(table)) is not None:
            table, titles = replace(table, rows=rows[:closing]), rows[closing:]
        else:
            end = len(rows) - (_trailing_titles(table) if stop < len(written) else 0)
            table, titles = replace(table, rows=rows[:end]), rows[end:]
        tables.append(table)
    pages: list[list[FileTable]] = []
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


def _with_wrapped_header(table: FileTable, wanted: NamedFields) -> FileTable:
    """Join the row above a header to it if long labels wrap onto two rows, as "Market" over "Value".

    The first label is short and does not wrap, which tells such a row from a title.
    """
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
    """Return those of `rows` in which no cell is a number or a date in digits."""
    for column in reversed(grid.columns):
        cells = column if len(rows) == grid.height else column.take(rows)
        rows = rows[
            ~(np.asarray(pc.match_substring_regex(cells, _FIGURE)) if is_text(cells) else nonblank(cells))
        ]
    return rows


def _is_header(row: list[str], after_gap: bool, below: int, wanted: NamedFields) -> bool:
    """Return whether a row of text is the header of a wanted table, or of any other table.

    `after_gap` says that a blank row precedes it, and `below` is the number of cells in the next row.
    """
    cells = [cell for cell in row if not is_missing(cell)]
    if _section_marker(row) is not None and len(cells) > 2:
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


def _section_marker(row: list[str]) -> int | None:
    """Return the index of the cell that says "Header", in a file in sections, or None.

    Each row of such a file starts with its table's name and a mark for a header, data or a total.
    """
    return next((at for at, cell in enumerate(row[:2]) if cell.lower() == "header"), None)


def _as_section(table: FileTable, marker: int) -> FileTable:
    """Return the table with only the rows that the column `marker` marks as its data."""
    name = table.labels[1 - marker]
    marks, names = (pc.utf8_lower(table.grid.columns[at].take(table.rows)) for at in (marker, 1 - marker))
    own = np.asarray(pc.and_(pc.equal(marks, "data"), pc.equal(names, name.lower())))
    return replace(
        table, rows=table.rows[own], section=name or "?", other_rows=tuple(table.rows[~own].tolist())
    )


def _end_of_section(table: FileTable) -> int | None:
    """Return the place among a table's rows of the "EOS" that ends a section begun by "BOS", or None."""
    if not table.heading.startswith("BOS "):
        return None
    closing = np.flatnonzero(np.asarray(pc.equal(as_text(table.grid.columns[0].take(table.rows)), "EOS")))
    return int(closing[0]) if len(closing) else None


def _trailing_titles(table: FileTable) -> int:
    """Return how many of a table's last rows are really the titles of the next table."""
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
