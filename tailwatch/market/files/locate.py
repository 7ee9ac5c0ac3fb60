"""Find the table in a grid: which rows are titles, header, data and footer."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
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
from tailwatch.market.files.dates import Moments, dated, often_counted, parse_dates
from tailwatch.market.files.grid import Grid, Rows, as_text, filled, take
from tailwatch.market.files.header import currencies_above, read_header
from tailwatch.market.files.numbers import is_missing, is_number
from tailwatch.market.files.refusals import shown
from tailwatch.market.files.swapped_dates import restored
from tailwatch.market.files.table import Column, Table

_MAX_PREAMBLE = 1000


def locate_tables(grid: Grid, options: ReadOptions) -> list[Table]:
    grid = with_six_digit_dates(rearranged(grid), options)
    candidates = date_columns(grid, options.date_column)
    if not candidates:
        raise no_dates(grid)
    side_by_side = blocks(grid, candidates)
    if side_by_side:
        return [_table(block, 0, options) for block in side_by_side]
    return [_table(grid, candidates[0], options)]


def _table(grid: Grid, date_at: int, options: ReadOptions) -> Table:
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
    return Table(grid, rows, moments, columns, options, symbol, tuple(notes), tuple(footer))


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
