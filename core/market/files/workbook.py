"""Grids from the sheets of a workbook."""

import io
import re
import warnings
from collections.abc import Sequence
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
        visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
        return [
            _grid(source, name, _rows(source, book[name]), alone=len(visible) == 1)
            for name in chosen_sheets(source, visible, wanted)
        ]


def other_workbook_grids(source: str, data: bytes, wanted: str | None) -> list[Grid]:
    """As `workbook_grids`, for xls, xlsb and ods. Their reader gives values without their formats."""
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
        visible = {sheet.name: sheet.visible == calamine.SheetVisibleEnum.Visible for sheet in sheets}
        grids = []
        for name in chosen_sheets(source, visible, wanted):
            sheet = book.get_sheet_by_name(name)
            check_shape(source, sheet.total_height, sheet.total_width)
            grids.append(_grid(source, name, sheet.to_python(skip_empty_area=False), len(visible) == 1))
        return grids
    except BaseException as error:
        if not isinstance(error, calamine.CalamineError) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{source}: this workbook is damaged or password-protected ({shown(str(error))}). "
            "Save it as plain xlsx or CSV."
        ) from None


def chosen_sheets(source: str, visible: dict[str, bool], wanted: str | None) -> list[str]:
    names = [name for name in visible if (name.casefold() == wanted.casefold() if wanted else visible[name])]
    if wanted and not names:
        raise InputError(f"{source}: sheet is {shown(wanted)}, but the sheets are {listed(visible)}.")
    return names


def _grid(source: str, name: str, rows: Sequence[Sequence[object]], alone: bool) -> Grid:
    source = source if alone else f"{source}, sheet {name}"
    return Grid(source, columns_of(source, rows), unit="row", name="" if alone else name)


def _rows(source: str, sheet: Any) -> list[list[object]]:
    sheet.reset_dimensions()  # many writers state them wrongly
    rows, width = [], 0
    for row in sheet.iter_rows():
        rows.append([_value(cell) for cell in row])
        width = max(width, len(row))
        check_shape(source, len(rows), width)
    return rows


def _value(cell: Any) -> object:
    value = cell.value
    if isinstance(value, datetime) and value.time() == time():
        return value.date()
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # a code shown with its leading zeros
    if isinstance(value, int | float) and "%" in (cell.number_format or ""):
        return f"{value * 100:.15e}%"
    return value
