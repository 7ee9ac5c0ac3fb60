"""Find where a grid keeps its dates, and rearrange the unusual layouts into one column of them."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from tailwatch.config.reading import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.files import words
from tailwatch.market.files.date_spelling import is_month
from tailwatch.market.files.dates import is_counted_date, is_six_digit_date, is_written_date
from tailwatch.market.files.grid import Grid, as_text, cell_text, columns_of, filled, is_text
from tailwatch.market.files.numbers import is_number
from tailwatch.market.files.refusals import NoTableError, setting, shown
from tailwatch.market.files.table import find_label

_HEADER_ROWS = 100
_TIME_WORDS = "time время zeit uhrzeit heure hora"
_PARTS = ("year jahr annee ano anno rok", "month monat mois mes mese", "day tag jour dia giorno")


def date_columns(grid: Grid, wanted: str | None) -> list[int]:
    """Candidates, best first. Bare numbers count under a word for date, or if they run like dates."""
    if wanted:
        return [_named(grid, wanted)]
    merits = {}
    for at, cells in enumerate(grid.samples):
        written = [cell for cell in cells if not _is_plain_number(cell) and is_written_date(cell)]
        counted = [cell for cell in cells if is_counted_date(cell)]
        if not written and not counted:
            continue
        headed = any(words.is_date_word(cell) for cell in _top(grid, at))
        found = written + counted if headed or _runs_like_dates(grid, at, counted) else written
        if found and (len(found) * 2 >= len(cells) or headed or (written and len(cells) < 24)):
            merits[at] = (len(found), len(set(found)) > 1, headed, bool(written))
    most = max((merit[0] for merit in merits.values()), default=0)
    return sorted(merits, key=lambda at: (merits[at][0] * 2 > most, *merits[at][1:], -at), reverse=True)


def no_dates(grid: Grid) -> NoTableError:
    rows = grid.header or [grid.row(at) for at in range(min(grid.height, _HEADER_ROWS))]
    return calendar_layout(grid.source, rows) or NoTableError(
        f"{grid.source}: found no column of dates with numbers beside it. Write dates like 2024-01-31, "
        f"or name their column: {setting('date_column', 'NAME')}."
    )


def calendar_layout(source: str, rows: list[list[str]]) -> NoTableError | None:
    """The refusal of a table that has a column for each month."""
    if not any(sum(map(is_month, row[:40])) >= 6 for row in rows):
        return None
    return NoTableError(
        f"{source}: this is a calendar grid, with months across and days or years down, which is not read.\n"
        "Save it with one row for each date: a full date, such as 2024-01-31, and the price."
    )


def with_six_digit_dates(grid: Grid, options: ReadOptions) -> Grid:
    """With 240131 written as 24/01/31, so that its order is settled like that of any other date."""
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
                f"If they are YYMMDD, {setting('date_order', 'ymd')}."
            )
        # A spreadsheet drops the zeros of 000103.
        text = pc.replace_substring_regex(as_text(grid.columns[at]), r"\.0$", "")
        text = pc.if_else(pc.match_substring_regex(text, r"^\d{3,5}$"), pc.utf8_lpad(text, 6, "0"), text)
        text = pc.replace_substring_regex(text, r"^(\d\d)(\d\d)(\d\d)$", r"\1/\2/\3")
        return replace(grid, columns=[*grid.columns[:at], text, *grid.columns[at + 1 :]])
    return grid


def _holds_the_dates(grid: Grid, at: int, digits: list[str], wanted: str | None) -> bool:
    """Volumes, codes and times of day have six digits too."""
    if wanted:
        return _named(grid, wanted) == at
    if date_columns_down(grid):
        return False
    if top := _top(grid, at):
        return any(words.is_date_word(cell) and not words.has_word(cell, _TIME_WORDS) for cell in top)
    return at < 3 and len(digits) > 4 and digits == sorted(set(digits)) and not date_columns(grid, None)


def rearranged(grid: Grid) -> Grid:
    """With dates across the top turned to run down, and year, month and day columns joined."""
    rows = grid.header or [grid.row(at) for at in range(min(grid.height, 6))]
    for row in rows:
        dates = sum(not _is_plain_number(cell) and is_written_date(cell) for cell in row[:40])
        if dates >= 2 and dates >= len(row[:40]) - 2 and not date_columns_down(grid):
            return _transposed(grid)
        folded = [words.fold(cell) for cell in row[:10]]
        parts = [at for names in _PARTS for at, cell in enumerate(folded) if cell in names.split()]
        if len(parts) == 3 and not date_columns_down(grid):
            joined = pc.binary_join_element_wise(*(as_text(grid.columns[at]) for at in parts), "-")
            joined = pc.replace_substring_regex(joined, "^-+$", "")
            return _select(replace(grid, columns=[*grid.columns, joined]), [-1, *_others(grid, parts)])
    return grid


def date_columns_down(grid: Grid) -> bool:
    return any(sum(map(is_written_date, cells)) > 1 for cells in grid.samples[:40])


def blocks(grid: Grid, candidates: list[int]) -> list[Grid]:
    """Tables side by side, each with its own dates, as terminals export them; else nothing."""
    starts = sorted(candidates)
    if len(starts) < 2 or starts[0] > 0 or min(np.diff([*starts, len(grid.columns)])) < 2:
        return []
    headings = {_date_heading(grid, at) for at in starts}
    if len(headings) > 1 or not all(
        sum(map(is_written_date, grid.samples[at])) > 1 or headings != {""} for at in starts
    ):
        return []
    parts = [_select(grid, list(range(a, b))) for a, b in pairwise([*starts, len(grid.columns)])]
    return [replace(part, name=_block_name(part) or part.name) for part in parts]


def _others(grid: Grid, taken: list[int]) -> list[int]:
    return [at for at in range(len(grid.columns)) if at not in taken]


def _select(grid: Grid, positions: list[int]) -> Grid:
    header = grid.header and [[[*row, "date"][at] for at in positions] for row in grid.header]
    return replace(grid, columns=[grid.columns[at] for at in positions], header=header, widths=None)


def _transposed(grid: Grid) -> Grid:
    tops = list(zip(*grid.header, strict=True)) if grid.header else [()] * len(grid.columns)
    rows = [[*top, *column.to_pylist()] for top, column in zip(tops, grid.columns, strict=True)]
    return replace(grid, columns=columns_of(grid.source, rows), header=None, widths=None, unit="column")


def _is_plain_number(cell: str) -> bool:
    return cell.replace(".", "", 1).isdigit()


def _top(grid: Grid, at: int) -> list[str]:
    """The text above the first numbers of a column."""
    if grid.header is not None:
        return [row[at] for row in grid.header]
    cells = map(cell_text, grid.columns[at][:_HEADER_ROWS].to_pylist())
    return [cell for cell in cells if cell and not cell[0].isdigit() and not is_written_date(cell)]


def _date_heading(grid: Grid, at: int) -> str:
    heading = "".join(_top(grid, at)[-1:])
    return re.sub(r"[\W\d_]", "", heading.lower()) if words.is_date_word(re.sub(r"\d", "", heading)) else ""


def _block_name(grid: Grid) -> str:
    cells = [cell for at in range(min(2, len(grid.columns))) for cell in reversed(_top(grid, at))]
    names = (c for c in cells if c and not (words.is_date_word(c) or words.role(c) or is_number(c)))
    return next((name for name in names if not words.names_symbol(name)), "")


def _runs_like_dates(grid: Grid, at: int, counted: list[str]) -> bool:
    if counted and all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d", cell) for cell in counted):
        return len(counted) > 2 or at == 0
    unix = all(re.fullmatch(r"1\d{9}(\d{3})?", cell) for cell in counted)
    first = not any(filled(column).any() for column in grid.columns[:at][:5])
    if len(counted) < 2 or not (first or (unix and "t" in map(str.lower, _top(grid, at)))):
        return False
    if not is_text(grid.columns[at]) or not all(cell.isdecimal() for cell in counted):
        return False
    steps = np.diff([float(cell) for cell in counted])
    # Prices can have five digits too, but do not rise by a few units a row.
    if not unix and any(_top(grid, at)) and (len(counted) < 5 or abs(steps.sum()) > 32 * grid.height):
        return False
    return bool((steps >= 0).all() or (steps <= 0).all())


def _named(grid: Grid, wanted: str) -> int:
    positions = list(range(1, len(grid.columns) + 1))
    for row in grid.header or [grid.row(at) for at in range(min(grid.height, _HEADER_ROWS))]:
        if (at := find_label(row, positions, wanted)) is not None:
            return at
    raise InputError(f"{grid.source}: date_column is {shown(wanted)}, but no column has that header.")
