"""This module prints results to standard output: as a table for people, or as CSV or JSON for programs."""

import csv
import json
import math
import pickle
import sys
import tempfile
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.cli.options import Format
from tailwatch.report.elements import Element
from tailwatch.report.terminal import grid, render

# A spreadsheet runs a cell that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def show(elements: Iterable[Element]) -> None:
    """Print report elements, such as tables and lines of text, laid out for a terminal."""
    if text := render(elements):
        print(text, flush=True)


def print_rows(frame: pd.DataFrame, style: Format) -> None:
    """Print a frame as an aligned table, as CSV, or as a JSON list with an object for each row."""
    if style == Format.CSV:
        _print_csv([list(frame.columns), *_plain_rows(frame)])
    elif style == Format.JSON:
        records = [dict(zip(frame.columns, row, strict=True)) for row in _plain_rows(frame)]
        print(json.dumps(records, indent=1, ensure_ascii=False, default=str))
    else:
        numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes]
        cells = [[_text(cell) for cell in row] for row in _plain_rows(frame)]
        print(*grid(list(frame.columns), cells, numeric), sep="\n")


def print_csv_in_parts(frames: Iterable[pd.DataFrame]) -> None:
    """Print frames as one CSV table, with every column that any of them has.

    The frames wait in a temporary file until all columns are known, so they need not fit in memory together.
    """
    columns, count = dict[str, None](), 0
    with tempfile.TemporaryFile() as spool:
        for frame in frames:
            columns, count = columns | dict.fromkeys(frame.columns), count + 1
            pickle.dump(frame, spool)
        spool.seek(0)
        _print_csv([list(columns)])
        for _ in range(count):
            _print_csv(_plain_rows(pickle.load(spool).reindex(columns=list(columns))))


def _print_csv(rows: Iterable[Sequence[Any]]) -> None:
    csv.writer(sys.stdout, lineterminator="\n").writerows(map(without_formulas, rows))


def without_formulas(row: Sequence[Any]) -> list[Any]:
    """Return a row with an apostrophe before each text that a spreadsheet would run as a formula."""
    return [f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell for cell in row]


def _plain_rows(frame: pd.DataFrame) -> list[tuple[Any, ...]]:
    """Return a frame's rows in Python's own types, with None for missing values and ISO text for dates."""
    return list(zip(*(_plain(column) for _, column in frame.items()), strict=True))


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
