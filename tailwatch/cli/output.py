"""Prints rows as a table for people, or as CSV or JSON for programs."""

import csv
import json
import math
import pickle
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from rich.cells import cell_len

from tailwatch.cli.messages import wrapped
from tailwatch.cli.options import Format
from tailwatch.report.elements import Element
from tailwatch.report.terminal import render
from tailwatch.report.wording import money as money
from tailwatch.report.wording import percent as percent
from tailwatch.wording import days as days
from tailwatch.wording import level as level

# A spreadsheet runs a cell that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_GAP = "  "

Page = TypeVar("Page")


def show(elements: Iterable[Element]) -> None:
    """Print the report's elements as text."""
    if text := render(elements):
        print(text, flush=True)


def print_rows(frame: pd.DataFrame, style: Format) -> None:
    if style == Format.CSV:
        _print_csv([list(frame.columns), *plain_rows(frame)])
    elif style == Format.JSON:
        records = [dict(zip(frame.columns, row, strict=True)) for row in plain_rows(frame)]
        print(json.dumps(records, indent=1, ensure_ascii=False, default=str))
    else:
        numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes]
        print_table(
            list(frame.columns), [[_text(cell) for cell in row] for row in plain_rows(frame)], numeric
        )


def print_csv_in_parts(frames: Iterable[pd.DataFrame]) -> None:
    """Under every column that any of them has. They wait on disk, so they need not fit in memory."""
    columns, count = dict[str, None](), 0
    with tempfile.TemporaryFile() as waiting:
        for frame in frames:
            columns, count = columns | dict.fromkeys(frame.columns), count + 1
            pickle.dump(frame, waiting)
        waiting.seek(0)
        _print_csv([list(columns)])
        for _ in range(count):
            _print_csv(plain_rows(pickle.load(waiting).reindex(columns=list(columns))))


def _print_csv(rows: Iterable[Sequence[Any]]) -> None:
    csv.writer(sys.stdout, lineterminator="\n").writerows(map(without_formulas, rows))


def without_formulas(row: Sequence[Any]) -> list[Any]:
    return [f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell for cell in row]


def plain_rows(frame: pd.DataFrame) -> list[tuple[Any, ...]]:
    """Python's own types, with None for whatever is missing and ISO text for dates."""
    return list(zip(*(_plain(column) for _, column in frame.items()), strict=True))


def print_heading(text: str) -> None:
    print(wrapped(text))


def spaced(pages: Iterable[Page]) -> Iterator[Page]:
    """Prints an empty line between them."""
    for number, page in enumerate(pages):
        if number:
            print()
        yield page


def print_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[bool] | int = 1
) -> None:
    """`right` says which columns are aligned right, or how many leading ones are not.

    No cell is ever cut short: columns that do not fit the terminal continue in another table below.
    """
    if isinstance(right, int):
        right = [column >= right for column in range(len(header))]
    lines = [[printable(cell) for cell in line] for line in (header, *rows)]
    widths = [max(cell_len(line[column]) for line in lines) for column in range(len(header))]
    lines.insert(1, ["-" * width for width in widths])
    for columns in spaced(_side_by_side(widths)):
        for line in lines:
            print(_GAP.join(_pad(line[column], widths[column], right[column]) for column in columns).rstrip())


def _side_by_side(widths: list[int]) -> list[list[int]]:
    """Groups of columns that fit the terminal. Each repeats the first column, if that is narrow."""
    room = shutil.get_terminal_size().columns
    lead = [0] if widths and widths[0] <= room // 3 else []
    groups: list[list[int]] = [[]]
    for column, width in enumerate(widths):
        if groups[-1] not in ([], lead) and sum(widths[c] + len(_GAP) for c in groups[-1]) + width > room:
            groups.append(list(lead))
        groups[-1].append(column)
    return groups


def _plain(column: pd.Series) -> list[Any]:
    if pd.api.types.is_datetime64_any_dtype(column):
        whole_days = (column.dropna() == column.dropna().dt.normalize()).all()
        column = column.dt.strftime("%Y-%m-%d" if whole_days else "%Y-%m-%d %H:%M:%S")
    cells = column.astype(object).where(column.notna(), None).tolist()
    return [
        _json_safe(cell.tolist() if isinstance(cell, np.ndarray | np.generic) else cell) for cell in cells
    ]


def _json_safe(cell: Any) -> Any:
    return str(cell) if isinstance(cell, float) and math.isinf(cell) else cell


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:,.2f}" if 1e4 <= abs(cell) < 1e15 else f"{cell:.6g}"
    return "" if cell is None else str(cell)


def printable(cell: str) -> str:
    return cell if cell.isprintable() else "".join(c if c.isprintable() else " " for c in cell)


def _pad(cell: str, width: int, right: bool) -> str:
    padding = " " * (width - cell_len(cell))
    return padding + cell if right else cell + padding
