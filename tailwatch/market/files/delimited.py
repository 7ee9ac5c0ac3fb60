"""Split text into cells, whatever separates them."""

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
from tailwatch.market.files.date_columns import calendar_layout
from tailwatch.market.files.dates import is_counted_date, is_six_digit_date, is_written_date
from tailwatch.market.files.grid import Cells, Grid, check_shape, text_column
from tailwatch.market.files.numbers import is_number
from tailwatch.market.files.refusals import MAX_COLUMNS, NoTableError, check_limit, shown

_SEPARATORS = ("\t", ";", "|", ",")  # a comma last, since it also occurs inside dates and numbers
_SPACED = (re.compile(r"\S+(?: \S+)*"), re.compile(r'"[^"]*"|\S+'))  # by runs of spaces; by any space
_SAMPLE_LINES = 400
_SAMPLE_BYTES = 1_000_000


def read_delimited(source: str, data: bytes, needs_dates: bool = True) -> Grid:
    """`data` is UTF-8. Row i of the grid is line i + 1, unless a quoted cell spans lines."""
    if declared := re.match(rb'"?sep=([^\r\n])"?[,;\t]*(?=[\r\n])', data, re.IGNORECASE):
        data = data[declared.end() :]
    lines = [line.decode(errors="ignore") for line in data[:_SAMPLE_BYTES].splitlines()[:_SAMPLE_LINES]]
    separators = (declared[1].decode(errors="replace"),) if declared else _SEPARATORS
    tabular = not needs_dates and any(
        _listed_rows(some, mark) for some in (lines, list(map(_unquote, lines))) for mark in separators[::-1]
    )
    score = _listed_rows if tabular else _dated_rows
    separator = max(separators, key=lambda mark: score(lines, mark))
    spaced = False
    if not score(lines, separator) and (needs_dates or tabular or _spaced_scores(lines) != [0, 0]):
        data, separator, spaced = _rewritten(source, data, lines, score)
        lines = [line.decode(errors="ignore") for line in data[:_SAMPLE_BYTES].splitlines()[:_SAMPLE_LINES]]
    elif not score(lines, separator):  # only words, as in a list of tags
        separator = max(separators, key=lambda mark: sum(len(_split(line, mark)) > 1 for line in lines))
    if any(re.search(re.escape(separator) + ' +"[^' + re.escape(separator) + "]", line) for line in lines):
        data = re.sub(re.escape(separator.encode()) + b' +"', separator.encode() + b'"', data)
    widths = [len(_split(line, separator)) for line in lines if line.strip()]
    columns, counts = _parse(source, data, separator, max(set(widths), key=widths.count))
    # Where commas separate and numbers go unquoted, a comma cannot be the decimal mark.
    bare = separator == "," and not any(re.search(r'"[\d.,]*\d[.,]\d+"', line) for line in lines)
    grid = Grid(source, columns, widths=counts, shifts=spaced, decimal="." if bare else None)
    if needs_dates or not re.match(r"\D+ ", grid.row(-1)[0]):  # else a remark, with a date beside it
        _check_ending(grid, counts, data)
    return grid


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _dated_rows(lines: list[str], separator: str) -> int:
    """Lines on which this separator sets a date apart. Written dates count double: prices mimic the rest."""
    score = 0
    for line in [*lines[:10], *lines[10::10], *lines[-5:]]:
        cells = [cell.strip() for cell in _split(line, separator)]
        if len(cells) > 1:
            cells = [*cells[:30], cells[-1]]
            in_parts = re.match(r"(19|20)\d\d \d\d? \d\d? ", " ".join(cells[:4])) is not None
            counted = in_parts or any(is_counted_date(cell) or is_six_digit_date(cell) for cell in cells)
            score += 2 if any(map(is_written_date, cells)) else counted
    return score


def _listed_rows(lines: list[str], separator: str) -> int:
    """Lines on which this separator sets a number apart, for a table that need have no dates."""
    rows = [[cell.strip() for cell in _split(line, separator)] for line in (*lines[:40], *lines[40::20])]
    figured = [any(map(is_number, row[:60])) for row in rows if len(row) > 1]
    # With no header split too, this may be the decimal comma of a file that spaces separate.
    return sum(figured) if separator != "," or not all(figured) or " " not in "".join(lines) else 0


def _spaced_scores(lines: list[str]) -> list[int]:
    return [_dated_rows(["\t".join(cell.findall(line)) for line in lines], "\t") for cell in _SPACED]


def _rewritten(
    source: str, data: bytes, lines: list[str], score: Callable[[list[str], str], int]
) -> tuple[bytes, str, bool]:
    """Text whose lines are each quoted whole, or whose cells are set apart by spaces, in a plainer form."""
    unquoted = [_unquote(line) for line in lines]
    separator = max(_SEPARATORS, key=lambda mark: score(unquoted, mark))
    if score(unquoted, separator):
        return "\n".join(map(_unquote, data.decode().splitlines())).encode() + b"\n", separator, False
    scores = _spaced_scores(lines)
    if not max(scores):
        first = next((line for line in lines if line.strip()), "")
        raise calendar_layout(source, [re.findall(r"\w+", line) for line in lines]) or NoTableError(
            f"{source}: found no rows with a date and a number. The file starts with {shown(first, 100)}.\n"
            "Give each row a full date, such as 2024-01-31, and separate the cells by commas, "
            "semicolons or tabs."
        )
    cell = _SPACED[scores.index(max(scores))]
    return (
        "".join("\t".join(cell.findall(line)) + "\n" for line in data.decode().splitlines()).encode(),
        "\t",
        True,
    )


def _unquote(line: str) -> str:
    return line[1:-1].replace('""', '"') if line.startswith('"') and line.endswith('"') else line


def _parse(source: str, data: bytes, separator: str, width: int) -> tuple[list[Cells], NDArray[np.intp]]:
    """Arrow splits the lines of the usual width; the others are split here and put back in their places."""
    check_limit(source, width, MAX_COLUMNS, "columns")
    check_shape(source, data.count(b"\n"), width)
    odd: dict[int, list[str]] = {}

    def keep(row: Any) -> str:
        odd[row.number - 1] = [row.text] if "\n" in row.text else _split(row.text, separator)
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
    for index, cells in odd.items():
        if cells[0].count("\n") > 1 and cells[0].count('"') % 2:
            raise InputError(
                f"{source}, line {index + 1}: a quotation mark is never closed. Remove or close it."
            )
    widths = np.full(table.num_rows + len(odd), width, np.intp)
    widths[list(odd)] = [len(cells) for cells in odd.values()]
    check_shape(source, len(widths), int(widths.max()))
    columns = _merged(table, odd, int(widths.max())) if odd else table.columns
    padded = not data.isascii() or b" " in data or (separator != "\t" and b"\t" in data)
    return ([pc.utf8_trim_whitespace(column) for column in columns] if padded else columns), widths


def _compact(batch: Any) -> Any:
    """Move a batch into one buffer. Arrow's own small ones, two a column, leave the heap full of holes."""
    cells, height = pa.concat_arrays(batch.columns, pa.system_memory_pool()), batch.num_rows
    columns = [cells.slice(at * height, height) for at in range(batch.num_columns)]
    return pa.RecordBatch.from_arrays(columns, schema=batch.schema)


def _merged(table: Any, odd: dict[int, list[str]], width: int) -> list[Cells]:
    is_odd = np.zeros(table.num_rows + len(odd), bool)
    is_odd[list(odd)] = True
    order = np.where(is_odd, table.num_rows + np.cumsum(is_odd), np.cumsum(~is_odd)) - 1
    columns = []
    for at in range(width):
        usual = table.column(at).chunks if at < table.num_columns else [pa.repeat("", table.num_rows)]
        extra = text_column([cells[at] if at < len(cells) else "" for cells in odd.values()])
        columns.append(pa.concat_arrays([*usual, extra]).take(order))
    return columns


def _check_ending(grid: Grid, widths: NDArray[np.intp], data: bytes) -> None:
    """A download that broke off ends in part of a row, and perhaps in part of a price."""
    if len(widths) < 3 or data.endswith((b"\n", b"\r")) or widths[-1] >= widths[-3:-1].min():
        return
    if any(is_written_date(cell) or is_counted_date(cell) for cell in grid.row(-1)):
        raise InputError(
            f"{grid.place(len(widths) - 1)}: the file ends in the middle of a row. "
            "Download it again, or remove that line."
        )
