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

_LAST_SERIAL = 2_900_000  # before the year 10000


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


def xls_grids(source: str, data: bytes, wanted: str | None) -> list[Grid]:
    """As `workbook_grids`. Not by calamine, which a damaged xls can make abort the whole process."""
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < _LAST_SERIAL:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return _as_shown(moment if cell.value >= 1 else moment.time(), "")
        if cell.ctype != xlrd.XL_CELL_NUMBER:
            return cell.value
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _as_shown(
            int(cell.value) if cell.value.is_integer() else cell.value, style and style.format_str
        )

    try:
        book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), formatting_info=True, ragged_rows=True
        )
    except xlrd.XLRDError as error:
        raise _unreadable(source, error) from None
    visible = {sheet.name: not sheet.visibility for sheet in book.sheets()}
    grids = []
    for name in chosen_sheets(source, visible, wanted):
        rows = [[value(cell) for cell in row] for row in book.sheet_by_name(name)]
        grids.append(_grid(source, name, rows, len(visible) == 1))
    return grids


def other_workbook_grids(source: str, data: bytes, wanted: str | None) -> list[Grid]:
    """As `workbook_grids`, for xlsb and ods. Their reader gives values without their formats."""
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
        raise _unreadable(source, error) from None


def _unreadable(source: str, error: BaseException) -> InputError:
    return InputError(
        f"{source}: this workbook is damaged or password-protected ({shown(str(error))}). "
        "Save it as plain xlsx or CSV."
    )


def chosen_sheets(source: str, visible: dict[str, bool], wanted: str | None) -> list[str]:
    names = [name for name in visible if (name.casefold() == wanted.casefold() if wanted else visible[name])]
    if wanted and not names:
        raise InputError(f"{source}: sheet is {shown(wanted)}, but the sheets are {listed(visible)}.")
    return names


def _grid(source: str, name: str, rows: Sequence[Sequence[object]], alone: bool) -> Grid:
    source = source if alone else f"{source}, sheet {name}"
    return Grid(source, columns_of(source, rows), unit="row", name="" if alone else name, is_sheet=not alone)


def _rows(source: str, sheet: Any) -> list[list[object]]:
    sheet.reset_dimensions()  # many writers state them wrongly
    rows, width = [], 0
    for row in sheet.iter_rows():
        rows.append([_as_shown(cell.value, cell.number_format) for cell in row])
        width = max(width, len(row))
        check_shape(source, len(rows), width)
    return rows


def _as_shown(value: object, style: str | None) -> object:
    if isinstance(value, datetime) and value.time() == time():
        return value.date()
    if isinstance(value, int) and re.fullmatch("00+", style or ""):
        return str(value).zfill(len(style or ""))  # a code shown with its leading zeros
    if isinstance(value, int | float) and "%" in (style or ""):
        multiplies = "%" in re.sub(r'"[^"]*"|\\.', "", style or "")  # in quotes or escaped, it is only text
        return f"{value * (100 if multiplies else 1):.15e}%"
    return value
