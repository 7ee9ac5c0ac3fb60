"""Cells as they stand in a file, before anything is known about their meaning."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tailwatch.market.files import refusals

Cells: TypeAlias = Any  # an Arrow column: trimmed text with "" for a blank, or float64 with NaN
Rows: TypeAlias = NDArray[np.intp]
_SAMPLE = 24


@dataclass(frozen=True, eq=False)
class Grid:
    source: str
    columns: list[Cells]
    header: list[list[str]] | None = None  # None where it is somewhere among the cells
    unit: str = "line"  # what a message calls a row
    widths: NDArray[np.intp] | None = None  # cells on each line of a text file
    shifts: bool = False  # a blank leaves no trace, so the cells after it would move left
    decimal: str | None = None  # the format's own mark, used where the cells do not tell
    name: str = ""  # of the file or sheet, for a table that names no asset
    is_sheet: bool = False  # one of several
    symbol: str = ""
    zone: str | int | None = None  # of Unix times: a name, or seconds east of UTC
    notes: tuple[str, ...] = ()

    @property
    def height(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    @cached_property
    def samples(self) -> list[list[str]]:
        return [sample(column) for column in self.columns]

    def written(self) -> Rows:
        """The rows that are not blank."""
        written = np.zeros(self.height, bool)
        for column in self.columns:
            written |= filled(column)
        return np.flatnonzero(written)

    def row(self, index: int) -> list[str]:
        return [cell_text(column[int(index)].as_py()) for column in self.columns]

    def rows(self, indices: Rows) -> list[list[str]]:
        columns = [as_text(column.take(indices)).to_pylist() for column in self.columns]
        return [list(row) for row in zip(*columns, strict=True)]

    def row_text(self, index: int) -> str:
        return " ".join(" ".join(self.row(index)).split())

    def row_texts(self, indices: Sequence[int]) -> list[tuple[int, str]]:
        rows = self.rows(np.array(indices, np.intp)) if indices else []
        return [(index, " ".join(" ".join(row).split())) for index, row in zip(indices, rows, strict=True)]

    def raw_bytes(self, indices: Rows) -> list[bytes]:
        buffers = (buffer for column in self.columns for buffer in column.take(indices).buffers()[1:])
        return [buffer.to_pybytes() for buffer in buffers if buffer]

    def place(self, index: int) -> str:
        return f"{self.source}, {self.unit} {index + 1}"


def cell_text(value: object) -> str:
    """A typed value as text. A fraction gets an exponent, so that 1.234 is never taken for thousands."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        text = str(int(value)) if value.is_integer() and abs(value) < 1e19 else repr(float(value))
        return text + "e0" if "." in text and "e" not in text else text
    return "" if value is None else str(value)


def as_shown(text: str) -> str:
    """Without the exponent that `cell_text` adds."""
    return re.sub(r"^(-?\d+\.\d+)e0$", r"\1", text)


def is_text(cells: Cells) -> bool:
    return not pa.types.is_floating(cells.type)


def as_text(cells: Cells) -> Cells:
    return cells if is_text(cells) else text_column(cells.to_pylist())


def text_column(values: Sequence[object]) -> Cells:
    texts = [cell_text(value) for value in values]
    return pa.array([t if t.isascii() else t.encode(errors="replace").decode() for t in texts], pa.string())


def filled(cells: Cells) -> NDArray[np.bool_]:
    return np.asarray(pc.binary_length(cells)) > 0 if is_text(cells) else ~np.isnan(np.asarray(cells))


def sample(cells: Cells) -> list[str]:
    """A few cells that are not blank, from top to bottom."""
    rows = np.flatnonzero(filled(cells))
    if len(rows) > _SAMPLE:
        rows = rows[np.arange(_SAMPLE) * (len(rows) - 1) // (_SAMPLE - 1)]
    return [cell_text(value) for value in cells.take(rows).to_pylist()]


def clean_name(text: str) -> str:
    """Without the marks by which spreadsheets are made to keep leading zeros."""
    text = unicodedata.normalize("NFC", text).replace("\u200b", "")
    return re.sub(r"""^="(.*)"$|^'(.*?)'?$""", lambda found: found[1] or found[2] or "", text).strip()


def clean_label(text: str) -> str:
    """pandas calls a column with no header "Unnamed: 3"."""
    return "" if re.match(r"Unnamed: \d", text) else clean_name(" ".join(text.split()))


def take(cells: Cells, rows: Rows) -> Cells:
    """`rows` rise. An unbroken run of them needs no copy."""
    unbroken = len(rows) and rows[-1] - rows[0] + 1 == len(rows)
    return cells[int(rows[0]) : int(rows[-1]) + 1] if unbroken else cells.take(rows)


def in_one_piece(cells: Cells) -> Cells:
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def columns_of(source: str, rows: Sequence[Sequence[object]]) -> list[Cells]:
    width = max(map(len, rows), default=0)
    check_shape(source, len(rows), width)
    return [text_column([row[at] if at < len(row) else None for row in rows]) for at in range(width)]


def check_shape(source: str, height: int, width: int) -> None:
    refusals.check_limit(source, width, refusals.MAX_COLUMNS, "columns")
    refusals.check_limit(source, height * width, refusals.MAX_CELLS, "cells")
