"""This module defines the grid: the cells of one sheet or file, before their meaning is known.

It also makes grids from typed tables: data frames and Parquet files.
"""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tailwatch.market.files import refusals

Cells: TypeAlias = Any  # an Arrow column: trimmed text with "" for a blank, or float64 with NaN
Rows: TypeAlias = NDArray[np.intp]
_SAMPLE_CELLS = 24


@dataclass(frozen=True, eq=False)
class Grid:
    """A Grid holds the cells of one sheet or file by column, with what its format says about them."""

    source: str
    columns: list[Cells]
    header: list[list[str]] | None = None  # the format's own header rows; None if they are among the cells
    row_noun: str = "line"  # what a message calls a row
    widths: NDArray[np.intp] | None = None  # cells on each line of a text file
    separator: str = ""  # between the cells of a text file
    space_separated: bool = False  # if so, a blank cell moves those after it to the left
    decimal: str | None = None  # the format's decimal mark, used where the cells do not show it
    name: str = ""  # the name of the file or sheet, used for a table that names no asset
    is_sheet: bool = False  # whether it is one of several sheets in a workbook
    symbol: str = ""  # the asset that the file's metadata names
    zone: str | int | None = None  # the time zone of Unix times: a name, or seconds east of UTC
    notes: tuple[str, ...] = ()

    @property
    def height(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    @cached_property
    def samples(self) -> list[list[str]]:
        """Return a few nonblank cells of each column, spread from top to bottom."""
        return [sample_cells(column) for column in self.columns]

    def nonblank_rows(self) -> Rows:
        """Return the indices of the rows that have anything in them."""
        written = np.zeros(self.height, bool)
        for column in self.columns:
            written |= nonblank(column)
        return np.flatnonzero(written)

    def row(self, index: int) -> list[str]:
        return [cell_text(column[int(index)].as_py()) for column in self.columns]

    def rows(self, indices: Rows) -> list[list[str]]:
        columns = [as_text(column.take(indices)).to_pylist() for column in self.columns]
        return [list(row) for row in zip(*columns, strict=True)]

    def row_text(self, index: int) -> str:
        """Return a row's cells as one line of text, separated by single spaces."""
        return " ".join(" ".join(self.row(index)).split())

    def row_texts(self, indices: Sequence[int]) -> list[tuple[int, str]]:
        """Return each of the given row indices with that row's cells as one line of text."""
        rows = self.rows(np.array(indices, np.intp)) if indices else []
        return [(index, " ".join(" ".join(row).split())) for index, row in zip(indices, rows, strict=True)]

    def raw_bytes(self, indices: Rows) -> list[bytes]:
        """Return the stored bytes of the given rows, for a digest that needs no parsing."""
        buffers = (buffer for column in self.columns for buffer in column.take(indices).buffers()[1:])
        return [buffer.to_pybytes() for buffer in buffers if buffer]

    def place(self, index: int) -> str:
        """Return where a row is, such as "fund.csv, line 3", for a message. `index` counts from 0."""
        return f"{self.source}, {self.row_noun} {index + 1}"


def cell_text(value: object) -> str:
    """Return a typed cell as text.

    A fraction gets the exponent "e0", so that 1.234 is never taken for a number with a thousands mark.
    """
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        text = str(int(value)) if value.is_integer() and abs(value) < 1e19 else repr(float(value))
        return text + "e0" if "." in text and "e" not in text else text
    return "" if value is None else str(value)


def without_exponent(text: str) -> str:
    """Return a cell's text without the "e0" that marks a typed fraction, as in "1.5e0"."""
    return re.sub(r"^(-?\d+\.\d+)e0$", r"\1", text)


def is_text(cells: Cells) -> bool:
    return not pa.types.is_floating(cells.type)


def as_text(cells: Cells) -> Cells:
    return cells if is_text(cells) else text_column(cells.to_pylist())


def text_column(values: Sequence[object]) -> Cells:
    """Return Python values as an Arrow column of text, with "" for None and NaN."""
    texts = [cell_text(value) for value in values]
    return pa.array([t if t.isascii() else t.encode(errors="replace").decode() for t in texts], pa.string())


def nonblank(cells: Cells) -> NDArray[np.bool_]:
    """Return which cells of a column are neither empty text nor NaN."""
    return np.asarray(pc.binary_length(cells)) > 0 if is_text(cells) else ~np.isnan(np.asarray(cells))


def sample_cells(cells: Cells) -> list[str]:
    """Return a few nonblank cells of a column as text, spread evenly from top to bottom."""
    rows = np.flatnonzero(nonblank(cells))
    if len(rows) > _SAMPLE_CELLS:
        rows = rows[np.arange(_SAMPLE_CELLS) * (len(rows) - 1) // (_SAMPLE_CELLS - 1)]
    return [cell_text(value) for value in cells.take(rows).to_pylist()]


def clean_name(text: str) -> str:
    """Return a name without the quoting, as in ="0700", that makes a spreadsheet keep leading zeros."""
    text = unicodedata.normalize("NFC", text).replace("\u200b", "")
    return re.sub(r"""^="(.*)"$|^'(.*?)'?$""", lambda found: found[1] or found[2] or "", text).strip()


def clean_label(text: str) -> str:
    """Return a header with its spaces tidied, or "" for a pandas placeholder such as "Unnamed: 3"."""
    return "" if re.match(r"Unnamed: \d", text) else clean_name(" ".join(text.split()))


def take(cells: Cells, rows: Rows) -> Cells:
    """Return the cells at `rows`, which must be ascending. An unbroken run of rows needs no copy."""
    unbroken = len(rows) and rows[-1] - rows[0] + 1 == len(rows)
    return cells[int(rows[0]) : int(rows[-1]) + 1] if unbroken else cells.take(rows)


def contiguous(cells: Cells) -> Cells:
    """Return an Arrow column as one array, joining its chunks if it has several."""
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def columns_of(source: str, rows: Sequence[Sequence[object]]) -> list[Cells]:
    """Turn rows of any length into columns of text, padding the short rows with blanks."""
    width = max(map(len, rows), default=0)
    check_shape(source, len(rows), width)
    return [text_column([row[at] if at < len(row) else None for row in rows]) for at in range(width)]


def check_shape(source: str, height: int, width: int) -> None:
    """Refuse a table that has more columns or cells than the reader allows."""
    refusals.check_limit(source, width, refusals.MAX_COLUMNS, "columns")
    refusals.check_limit(source, height * width, refusals.MAX_CELLS, "cells")


def frame_grid(source: str, frame: pd.DataFrame) -> Grid:
    """Return a data frame as a grid. Its index gives the first columns, unless it only numbers the rows."""
    check_shape(source, *frame.shape)
    depth = frame.columns.nlevels
    header = [[cell_text(label) for label in frame.columns.get_level_values(level)] for level in range(depth)]
    columns = [_series_cells(series) for _, series in frame.items()]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        if index.name is None and pd.api.types.is_integer_dtype(index) and not (index > 10**7).any():
            continue  # this index only numbers the rows
        columns.insert(0, _series_cells(index.to_series()))
        for row in header:
            row.insert(0, cell_text(index.name) if row is header[0] else "")
    return Grid(source, columns, header, row_noun="row", decimal=".")


def parquet_grid(source: str, data: bytes) -> Grid:
    """Return the bytes of a Parquet file as a grid, after checking that it is not too large."""
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(data))
    about = file.metadata
    check_shape(source, about.num_rows, about.num_columns)
    size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
    refusals.check_size(source, size, refusals.MAX_BYTES)
    return frame_grid(source, file.read().to_pandas())


def _series_cells(series: pd.Series) -> Cells:
    """Return a pandas column as Arrow cells: floats stay floats, and everything else becomes text."""
    if pd.api.types.is_float_dtype(series):
        return pa.array(series.to_numpy(np.float64, na_value=np.nan))
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        local = series.dt.tz_localize(None)
        in_utc = str(series.dt.tz) == "UTC" and not (local.dt.normalize() == local).all()
        # Joining frames of several zones gives UTC, which the reader must know to find the trading dates.
        series = local.dt.strftime("%Y-%m-%d %H:%M:%S+00:00").astype("string") if in_utc else local
    if pd.api.types.is_datetime64_dtype(series):
        daily = (series.dt.normalize() == series).all()
        cells = pa.array(series).cast(pa.date32()) if daily else pa.array(series)
    elif pd.api.types.is_integer_dtype(series) or isinstance(series.dtype, pd.StringDtype):
        cells = pa.array(series)
    else:
        return text_column(series.astype(object).where(series.notna(), None).tolist())
    return pc.utf8_trim_whitespace(pc.fill_null(cells.cast(pa.string()), ""))
