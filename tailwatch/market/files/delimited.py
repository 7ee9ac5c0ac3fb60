"""This module splits delimited text into cells, working out what separates them."""

import csv
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.market.files.date_columns import calendar_grid_error
from tailwatch.market.files.dates import is_numeric_date, is_six_digit_date, is_written_date
from tailwatch.market.files.grid import Cells, Grid, check_shape, text_column
from tailwatch.market.files.numbers import is_number
from tailwatch.market.files.refusals import MAX_COLUMNS, NoTableError, check_limit, quoted

_SEPARATORS = ("\t", ";", "|", ",")  # a comma last, since it also occurs inside dates and numbers
_SPACED = (re.compile(r"\S+(?: \S+)*"), re.compile(r'"[^"]*"|\S+'))  # by runs of spaces; by any space
_SAMPLE_LINES = 400
_SAMPLE_BYTES = 1_000_000


def read_delimited(source: str, data: bytes, needs_dates: bool = True) -> Grid:
    """Return the grid of UTF-8 text.

    Row i is line i + 1, unless a quoted cell spans lines. The separator is the one that sets dates apart, or
    numbers if the table need not have dates.
    """
    if declared := re.match(rb'"?sep=([^\r\n])"?[,;\t]*(?=[\r\n])', data, re.IGNORECASE):
        data = data[declared.end() :]
    lines = [line.decode(errors="ignore") for line in data[:_SAMPLE_BYTES].splitlines()[:_SAMPLE_LINES]]
    separators = (declared[1].decode(errors="replace"),) if declared else _SEPARATORS
    tabular = not needs_dates and any(
        _number_score(some, mark) for some in (lines, list(map(_unquote, lines))) for mark in separators[::-1]
    )
    score = _number_score if tabular else _date_score
    separator = max(separators, key=lambda mark: score(lines, mark))
    spaced = False
    if not score(lines, separator) and (needs_dates or tabular or _spaced_scores(lines) != [0, 0]):
        data, separator, spaced = _as_delimited(source, data, lines, score)
        lines = [line.decode(errors="ignore") for line in data[:_SAMPLE_BYTES].splitlines()[:_SAMPLE_LINES]]
    elif not score(lines, separator):  # only words, as in a list of tags
        separator = max(separators, key=lambda mark: sum(len(_split(line, mark)) > 1 for line in lines))
    if any(re.search(re.escape(separator) + ' +"[^' + re.escape(separator) + "]", line) for line in lines):
        data = re.sub(re.escape(separator.encode()) + b' +"', separator.encode() + b'"', data)
    widths = [len(_split(line, separator)) for line in lines if line.strip()]
    columns, counts = _parse(source, data, separator, max(set(widths), key=widths.count))
    # Where commas separate and numbers go unquoted, a comma cannot be the decimal mark.
    bare = separator == "," and not any(re.search(r'"[\d.,]*\d[.,]\d+"', line) for line in lines)
    grid = Grid(
        source,
        columns,
        widths=counts,
        separator=separator,
        space_separated=spaced,
        decimal="." if bare else None,
    )
    # In a list, a short last row that starts with words is a remark, even with a date beside it.
    if needs_dates or not re.match(r"\D+ ", grid.row(-1)[0]):
        _refuse_truncated(grid, counts, data)
    return grid


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _date_score(lines: list[str], separator: str) -> int:
    """Score a separator by the sampled lines on which it sets a date apart.

    Written dates count double, since a price can look like a numeric date.
    """
    score = 0
    for line in [*lines[:10], *lines[10::10], *lines[-5:]]:
        cells = [cell.strip() for cell in _split(line, separator)]
        if len(cells) > 1:
            cells = [*cells[:30], cells[-1]]
            in_parts = re.match(r"(19|20)\d\d \d\d? \d\d? ", " ".join(cells[:4])) is not None
            counted = in_parts or any(is_numeric_date(cell) or is_six_digit_date(cell) for cell in cells)
            score += 2 if any(map(is_written_date, cells)) else counted
    return score


def _number_score(lines: list[str], separator: str) -> int:
    """Score a separator by the sampled lines on which it sets a number apart."""
    rows = [[cell.strip() for cell in _split(line, separator)] for line in (*lines[:40], *lines[40::20])]
    numeric = [any(map(is_number, row[:60])) for row in rows if len(row) > 1]
    # A comma that splits no header line may be the decimal mark in a file that is separated by spaces.
    return sum(numeric) if separator != "," or not all(numeric) or " " not in "".join(lines) else 0


def _spaced_scores(lines: list[str]) -> list[int]:
    """Return the date scores of splitting the lines at runs of spaces, and at every space."""
    return [_date_score(["\t".join(cell.findall(line)) for line in lines], "\t") for cell in _SPACED]


def _as_delimited(
    source: str, data: bytes, lines: list[str], score: Callable[[list[str], str], int]
) -> tuple[bytes, str, bool]:
    """Rewrite text whose lines are each quoted whole, or whose cells are separated by spaces.

    The result is the new text, its separator, and whether spaces separated the cells.
    """
    unquoted = [_unquote(line) for line in lines]
    separator = max(_SEPARATORS, key=lambda mark: score(unquoted, mark))
    if score(unquoted, separator):
        return "\n".join(map(_unquote, data.decode().splitlines())).encode() + b"\n", separator, False
    scores = _spaced_scores(lines)
    if not max(scores):
        first = next((line for line in lines if line.strip()), "")
        raise calendar_grid_error(source, [re.findall(r"\w+", line) for line in lines]) or NoTableError(
            f"{source}: found no rows with a date and a number. The file starts with {quoted(first, 100)}.\n"
            "Give each row a full date, such as 2024-01-31, and separate the cells by commas, "
            "semicolons or tabs."
        )
    cell = _SPACED[scores.index(max(scores))]
    tabbed = "".join("\t".join(cell.findall(line)) + "\n" for line in data.decode().splitlines())
    return tabbed.encode(), "\t", True


def _unquote(line: str) -> str:
    return line[1:-1].replace('""', '"') if line.startswith('"') and line.endswith('"') else line


def _parse(source: str, data: bytes, separator: str, width: int) -> tuple[list[Cells], NDArray[np.intp]]:
    """Return the columns of the text, and the number of cells on each line.

    Arrow splits the lines of the usual `width`. The others are split here and put back in their places.
    """
    check_limit(source, width, MAX_COLUMNS, "columns")
    check_shape(source, data.count(b"\n"), width)
    irregular: dict[int, list[str]] = {}

    def keep(row: Any) -> str:
        irregular[row.number - 1] = [row.text] if "\n" in row.text else _split(row.text, separator)
        return "skip"

    names = [str(at) for at in range(width)]
    reader = arrow_csv.open_csv(
        pa.BufferReader(data),
        # Blocks grow with the width, or a wide file would be cut into width-squared pieces.
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=max(2**20, width * 2**12)),
        arrow_csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=b'"' in data,
            ignore_empty_lines=False,
            invalid_row_handler=keep,
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    table = pa.Table.from_batches(map(_compact, reader), reader.schema)
    for index, cells in irregular.items():
        if cells[0].count("\n") > 1 and cells[0].count('"') % 2:
            raise InputError(
                f"{source}, line {index + 1}: a quotation mark is never closed. Remove or close it."
            )
    widths = np.full(table.num_rows + len(irregular), width, np.intp)
    widths[list(irregular)] = [len(cells) for cells in irregular.values()]
    check_shape(source, len(widths), int(widths.max()))
    columns = _with_irregular_rows(table, irregular, int(widths.max())) if irregular else table.columns
    padded = not data.isascii() or b" " in data or (separator != "\t" and b"\t" in data)
    return ([pc.utf8_trim_whitespace(column) for column in columns] if padded else columns), widths


def _compact(batch: Any) -> Any:
    """Copy a batch of columns into one buffer, since Arrow's many small ones fragment the heap."""
    cells, height = pa.concat_arrays(batch.columns, pa.system_memory_pool()), batch.num_rows
    columns = [cells.slice(at * height, height) for at in range(batch.num_columns)]
    return pa.RecordBatch.from_arrays(columns, schema=batch.schema)


def _with_irregular_rows(table: Any, irregular: dict[int, list[str]], width: int) -> list[Cells]:
    """Return the table's columns with the rows of unusual width inserted at their row indices."""
    is_irregular = np.zeros(table.num_rows + len(irregular), bool)
    is_irregular[list(irregular)] = True
    order = np.where(is_irregular, table.num_rows + np.cumsum(is_irregular), np.cumsum(~is_irregular)) - 1
    columns = []
    for at in range(width):
        usual = table.column(at).chunks if at < table.num_columns else [pa.repeat("", table.num_rows)]
        extra = text_column([cells[at] if at < len(cells) else "" for cells in irregular.values()])
        columns.append(pa.concat_arrays([*usual, extra]).take(order))
    return columns


def _refuse_truncated(grid: Grid, widths: NDArray[np.intp], data: bytes) -> None:
    """Refuse a file that ends in part of a dated row, since a broken download may cut a price short."""
    if len(widths) < 3 or data.endswith((b"\n", b"\r")) or widths[-1] >= widths[-3:-1].min():
        return
    if any(is_written_date(cell) or is_numeric_date(cell) for cell in grid.row(-1)):
        raise InputError(
            f"{grid.place(len(widths) - 1)}: the file ends in the middle of a row. "
            "Download it again, or remove that line."
        )
