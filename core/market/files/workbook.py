"""Grids from the sheets of an xlsx workbook."""

import io
import re
import warnings
from datetime import datetime, time
from typing import Any

from tailwatch.errors import InputError
from tailwatch.market.files.grid import Grid, check_shape, columns_of
from tailwatch.market.files.refusals import listed, shown


def workbook_grids(source: str, data: bytes, wanted: str | None) -> list[Grid]:
    """The sheet asked for, else every visible one. Where there are several, each is named for its tab."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not bear on values
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = [
            sheet
            for sheet in book.worksheets
            if (sheet.title.casefold() == wanted.casefold() if wanted else sheet.sheet_state == "visible")
        ]
        if wanted and not sheets:
            raise InputError(
                f"{source}: sheet is {shown(wanted)}, but the sheets are {listed(book.sheetnames)}."
            )
        return [_grid(source, sheet, alone=len(book.worksheets) == 1) for sheet in sheets]


def _grid(source: str, sheet: Any, alone: bool) -> Grid:
    source = source if alone else f"{source}, sheet {sheet.title}"
    sheet.reset_dimensions()  # many writers state them wrongly
    rows, width = [], 0
    for row in sheet.iter_rows():
        rows.append([_value(cell) for cell in row])
        width = max(width, len(row))
        check_shape(source, len(rows), width)
    return Grid(source, columns_of(source, rows), unit="row", name="" if alone else sheet.title)


def _value(cell: Any) -> object:
    value = cell.value
    if isinstance(value, datetime) and value.time() == time():
        return value.date()
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # a code shown with its leading zeros
    if isinstance(value, int | float) and "%" in (cell.number_format or ""):
        return f"{value * 100:.15e}%"
    return value
