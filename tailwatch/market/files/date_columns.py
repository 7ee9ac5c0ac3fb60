"""This module finds the column of dates in a grid, and rearranges unusual layouts so that they have one."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from tailwatch.config.sources import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.files import words
from tailwatch.market.files.date_spelling import is_month
from tailwatch.market.files.dates import is_numeric_date, is_six_digit_date, is_written_date
from tailwatch.market.files.grid import Grid, as_text, cell_text, columns_of, is_text, nonblank
from tailwatch.market.files.numbers import is_number
from tailwatch.market.files.refusals import NoTableError, how_to_set, quoted
from tailwatch.market.files.table import find_label

_HEADER_ROWS = 100
_TIME_WORDS = "time время zeit uhrzeit heure hora"
_PARTS = ("year jahr annee ano anno rok", "month monat mois mes mese", "day tag jour dia giorno")


def date_columns(grid: Grid, wanted: str | None) -> list[int]:
    """Return the indices of the columns that may hold the dates, best first, or of the one `wanted`.

    Bare numbers count as dates only under a header for a date, or if they run as dates do.
    """
    if wanted:
        return [_named_column(grid, wanted)]
    scores = {}
    for at, cells in enumerate(grid.samples):
        written = [cell for cell in cells if not _is_plain_number(cell) and is_written_date(cell)]
        numeric = [cell for cell in cells if is_numeric_date(cell)]
        if not written and not numeric:
            continue
        headed = any(words.is_date_label(cell) for cell in _text_above(grid, at))
        found = written + numeric if headed or _runs_like_dates(grid, at, numeric) else written
        if found and (len(found) * 2 >= len(cells) or headed or (written and len(cells) < 24)):
            scores[at] = (len(found), len(set(found)) > 1, headed, bool(written))
    most = max((score[0] for score in scores.values()), default=0)
    return sorted(scores, key=lambda at: (scores[at][0] * 2 > most, *scores[at][1:], -at), reverse=True)


def no_dates_error(grid: Grid) -> NoTableError:
    """Return the error for a grid in which no dated table was found."""
    rows = grid.header or [grid.row(at) for at in range(min(grid.height, _HEADER_ROWS))]
    return calendar_grid_error(grid.source, rows) or NoTableError(
        f"{grid.source}: found no column of dates with numbers beside it. Write dates like 2024-01-31, "
        f"or name their column: {how_to_set('date_column', 'NAME')}."
    )


def calendar_grid_error(source: str, rows: list[list[str]]) -> NoTableError | None:
    """Return the error for a table with a column for each month, or None if `rows` show no such table."""
    if not any(sum(map(is_month, row[:40])) >= 6 for row in rows):
        return None
    return NoTableError(
        f"{source}: this is a calendar grid, with months across and days or years down, which is not read.\n"
        "Save it with one row for each date: a full date, such as 2024-01-31, and the price."
    )


def with_six_digit_dates(grid: Grid, options: ReadOptions) -> Grid:
    """Return the grid with dates such as 240131 rewritten as 24/01/31.

    The order of day, month and year is then settled as for any other date.
    """
    for at, cells in enumerate(grid.samples[:40]):
        digits = [cell.removesuffix(".0") for cell in cells if cell.removesuffix(".0").isdecimal()]
        six = [cell for cell in digits if is_six_digit_date(cell)]
        if not six or sum(is_six_digit_date(cell.zfill(6)) for cell in digits) * 2 < len(cells):
            continue
        if not _holds_the_dates(grid, at, digits, options.date_column):
            continue
        if not options.date_order and all(
            re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])", cell) for cell in digits
        ):
            raise NoTableError(
                f"{grid.source}: dates such as {six[0]} look like months, and daily prices are needed. "
                f"If they are YYMMDD, {how_to_set('date_order', 'ymd')}."
            )
        # A spreadsheet drops the zeros of 000103.
        text = pc.replace_substring_regex(as_text(grid.columns[at]), r"\.0$", "")
        text = pc.if_else(pc.match_substring_regex(text, r"^\d{3,5}$"), pc.utf8_lpad(text, 6, "0"), text)
        text = pc.replace_substring_regex(text, r"^(\d\d)(\d\d)(\d\d)$", r"\1/\2/\3")
        return replace(grid, columns=[*grid.columns[:at], text, *grid.columns[at + 1 :]])
    return grid


def _holds_the_dates(grid: Grid, at: int, digits: list[str], wanted: str | None) -> bool:
    """Return whether a column of six-digit numbers holds dates, and not volumes, codes or times of day."""
    if wanted:
        return _named_column(grid, wanted) == at
    if _has_date_column(grid):
        return False
    if top := _text_above(grid, at):
        return any(words.is_date_label(cell) and not words.has_word(cell, _TIME_WORDS) for cell in top)
    return at < 3 and len(digits) > 4 and digits == sorted(set(digits)) and not date_columns(grid, None)


def with_dates_in_one_column(grid: Grid) -> Grid:
    """Return the grid transposed if its dates run across, or with year, month and day columns joined."""
    rows = grid.header or [grid.row(at) for at in range(min(grid.height, 6))]
    for row in rows:
        dates = sum(not _is_plain_number(cell) and is_written_date(cell) for cell in row[:40])
        if dates >= 2 and dates >= len(row[:40]) - 2 and not _has_date_column(grid):
            return _transposed(grid)
        folded = [words.fold(cell) for cell in row[:10]]
        parts = [at for names in _PARTS for at, cell in enumerate(folded) if cell in names.split()]
        if len(parts) == 3 and not _has_date_column(grid):
            joined = pc.binary_join_element_wise(*(as_text(grid.columns[at]) for at in parts), "-")
            joined = pc.replace_substring_regex(joined, "^-+$", "")
            return _select(
                replace(grid, columns=[*grid.columns, joined]), [-1, *_columns_except(grid, parts)]
            )
    return grid


def _has_date_column(grid: Grid) -> bool:
    return any(sum(map(is_written_date, cells)) > 1 for cells in grid.samples[:40])


def side_by_side_grids(grid: Grid, candidates: list[int]) -> list[Grid]:
    """Return a grid for each of several tables that stand side by side, each with its own dates.

    `candidates` are the indices of the date columns. The list is empty if the grid holds only one table.
    """
    starts = sorted(candidates)
    if len(starts) < 2 or starts[0] > 0 or min(np.diff([*starts, len(grid.columns)])) < 2:
        return []
    headings = {_date_heading(grid, at) for at in starts}
    if len(headings) > 1 or not all(
        sum(map(is_written_date, grid.samples[at])) > 1 or headings != {""} for at in starts
    ):
        return []
    parts = [_select(grid, list(range(a, b))) for a, b in pairwise([*starts, len(grid.columns)])]
    return [replace(part, name=_asset_above(part) or part.name) for part in parts]


def _columns_except(grid: Grid, taken: list[int]) -> list[int]:
    return [at for at in range(len(grid.columns)) if at not in taken]


def _select(grid: Grid, positions: list[int]) -> Grid:
    header = grid.header and [[[*row, "date"][at] for at in positions] for row in grid.header]
    return replace(grid, columns=[grid.columns[at] for at in positions], header=header, widths=None)


def _transposed(grid: Grid) -> Grid:
    tops = list(zip(*grid.header, strict=True)) if grid.header else [()] * len(grid.columns)
    rows = [[*top, *column.to_pylist()] for top, column in zip(tops, grid.columns, strict=True)]
    return replace(grid, columns=columns_of(grid.source, rows), header=None, widths=None, row_noun="column")


def _is_plain_number(cell: str) -> bool:
    return cell.replace(".", "", 1).isdigit()


def _text_above(grid: Grid, at: int) -> list[str]:
    """Return a column's header cells, or else the cells near its top that are neither numbers nor dates."""
    if grid.header is not None:
        return [row[at] for row in grid.header]
    cells = map(cell_text, grid.columns[at][:_HEADER_ROWS].to_pylist())
    return [cell for cell in cells if cell and not cell[0].isdigit() and not is_written_date(cell)]


def _date_heading(grid: Grid, at: int) -> str:
    """Return the letters of a date column's header in lower case, or "" if it does not say "date"."""
    heading = "".join(_text_above(grid, at)[-1:])
    return re.sub(r"[\W\d_]", "", heading.lower()) if words.is_date_label(re.sub(r"\d", "", heading)) else ""


def _asset_above(grid: Grid) -> str:
    """Return the asset's name that is written above a table's first two columns, or ""."""
    cells = [cell for at in range(min(2, len(grid.columns))) for cell in reversed(_text_above(grid, at))]
    names = (c for c in cells if c and not (words.is_date_label(c) or words.role(c) or is_number(c)))
    return next((name for name in names if not words.is_symbol_label(name)), "")


def _runs_like_dates(grid: Grid, at: int, numeric: list[str]) -> bool:
    """Return whether a column's bare numbers look like yyyymmdd, or run in order as day counts do."""
    if numeric and all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d", cell) for cell in numeric):
        return len(numeric) > 2 or at == 0
    unix = all(re.fullmatch(r"1\d{9}(\d{3})?", cell) for cell in numeric)
    first = not any(nonblank(column).any() for column in grid.columns[:at][:5])
    if len(numeric) < 2 or not (first or (unix and "t" in map(str.lower, _text_above(grid, at)))):
        return False
    if not is_text(grid.columns[at]) or not all(cell.isdecimal() for cell in numeric):
        return False
    steps = np.diff([float(cell) for cell in numeric])
    # Prices can have five digits too, but do not rise by a few units a row.
    if not unix and any(_text_above(grid, at)) and (len(numeric) < 5 or abs(steps.sum()) > 32 * grid.height):
        return False
    return bool((steps >= 0).all() or (steps <= 0).all())


def _named_column(grid: Grid, wanted: str) -> int:
    positions = list(range(1, len(grid.columns) + 1))
    for row in grid.header or [grid.row(at) for at in range(min(grid.height, _HEADER_ROWS))]:
        if (at := find_label(row, positions, wanted)) is not None:
            return at
    raise InputError(f"{grid.source}: date_column is set to {quoted(wanted)}, but no column has that header.")
