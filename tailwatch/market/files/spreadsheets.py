"""This module makes grids from workbooks, HTML tables, Excel 2003 XML and brokers' XML statements.

Many sites serve HTML or XML under the name .xls.
"""

import io
import re
import warnings
from collections.abc import Sequence
from datetime import datetime, time
from html.parser import HTMLParser
from typing import Any

from tailwatch.errors import InputError
from tailwatch.market.files import refusals
from tailwatch.market.files.grid import Grid, check_shape, columns_of
from tailwatch.market.files.refusals import listed, quoted

_LAST_SERIAL = 2_900_000  # the last serial date to convert, safely before the year 10000

_TABLE_TAGS, _ROW_TAGS, _CELL_TAGS = ("table",), ("tr", "row"), ("td", "th", "cell")


class NoSuchSheetError(InputError):
    """A NoSuchSheetError says that the setting `sheet` names none of a workbook's sheets."""


def xlsx_grids(source: str, data: bytes, wanted: str | None) -> list[Grid]:
    """Return a grid for the `wanted` sheet of an xlsx workbook, or else for every visible sheet."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not bear on values
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
        return [
            _sheet_grid(source, name, _xlsx_rows(source, book[name]), alone=len(visible) == 1)
            for name in chosen_sheets(source, visible, wanted)
        ]


def xls_grids(source: str, data: bytes, wanted: str | None) -> list[Grid]:
    """Return a grid for the `wanted` sheet of an xls workbook, or else for every visible sheet.

    It uses xlrd, since a damaged xls file can make calamine abort the whole process.
    """
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < _LAST_SERIAL:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return _as_displayed(moment if cell.value >= 1 else moment.time(), "")
        if cell.ctype != xlrd.XL_CELL_NUMBER:
            return cell.value
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _as_displayed(
            int(cell.value) if cell.value.is_integer() else cell.value, style and style.format_str
        )

    try:
        book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), formatting_info=True, ragged_rows=True
        )
    except xlrd.XLRDError as error:
        raise _damaged_error(source, error) from None
    visible = {sheet.name: not sheet.visibility for sheet in book.sheets()}
    grids = []
    for name in chosen_sheets(source, visible, wanted):
        rows = [[value(cell) for cell in row] for row in book.sheet_by_name(name)]
        grids.append(_sheet_grid(source, name, rows, len(visible) == 1))
    return grids


def xlsb_or_ods_grids(source: str, data: bytes, wanted: str | None) -> list[Grid]:
    """Return a grid for the `wanted` sheet of an xlsb or ods workbook, or else for every visible sheet.

    Their reader gives the values without their display formats.
    """
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
        visible = {sheet.name: sheet.visible == calamine.SheetVisibleEnum.Visible for sheet in sheets}
        grids = []
        for name in chosen_sheets(source, visible, wanted):
            sheet = book.get_sheet_by_name(name)
            check_shape(source, sheet.total_height, sheet.total_width)
            grids.append(_sheet_grid(source, name, sheet.to_python(skip_empty_area=False), len(visible) == 1))
        return grids
    except BaseException as error:
        if not isinstance(error, calamine.CalamineError) and type(error).__name__ != "PanicException":
            raise
        raise _damaged_error(source, error) from None


def _damaged_error(source: str, error: BaseException) -> InputError:
    return InputError(
        f"{source}: this workbook is damaged or password-protected ({quoted(str(error))}). "
        "Save it as plain xlsx or CSV."
    )


def chosen_sheets(source: str, visible: dict[str, bool], wanted: str | None) -> list[str]:
    """Return the name of the `wanted` sheet, in any letter case, or else the names of the visible ones."""
    names = [name for name in visible if (name.casefold() == wanted.casefold() if wanted else visible[name])]
    if wanted and not names:
        raise NoSuchSheetError(
            f"{source}: sheet is set to {quoted(wanted)}, but the sheets are {listed(visible)}."
        )
    return names


def _sheet_grid(source: str, name: str, rows: Sequence[Sequence[object]], alone: bool) -> Grid:
    source = source if alone else f"{source}, sheet {name}"
    return Grid(
        source, columns_of(source, rows), row_noun="row", name="" if alone else name, is_sheet=not alone
    )


def _xlsx_rows(source: str, sheet: Any) -> list[list[object]]:
    sheet.reset_dimensions()  # many writers state them wrongly
    rows, width = [], 0
    for row in sheet.iter_rows():
        rows.append([_as_displayed(cell.value, cell.number_format) for cell in row])
        width = max(width, len(row))
        check_shape(source, len(rows), width)
    return rows


def _as_displayed(value: object, style: str | None) -> object:
    """Return a cell's value with what its number format adds: leading zeros, or a % sign."""
    if isinstance(value, datetime) and value.time() == time():
        return value.date()
    if isinstance(value, int) and re.fullmatch("00+", style or ""):
        return str(value).zfill(len(style or ""))  # a code shown with its leading zeros
    if isinstance(value, int | float) and "%" in (style or ""):
        multiplies = "%" in re.sub(r'"[^"]*"|\\.', "", style or "")  # in quotes or escaped, it is only text
        return f"{value * (100 if multiplies else 1):.15e}%"
    return value


class _RecordParser(HTMLParser):
    """A _RecordParser turns XML elements that hold their fields as attributes into rows.

    Each row starts with the element's tag and "Header" or "Data", as in a broker's CSV file in sections.
    """

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self._header: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if len(attrs) > 1:
            if (header := [tag, "Header", *(key for key, _ in attrs)]) != self._header:
                self.rows.append(header)
                self._header = header
            self.rows.append([tag, "Data", *(value or "" for _, value in attrs)])


class _TableParser(HTMLParser):
    """A _TableParser collects the tables of HTML or Excel 2003 XML, which need not be well-formed."""

    def __init__(self, source: str) -> None:
        super().__init__()
        self.source = source
        self.tables: list[tuple[str, list[list[str]]]] = []
        self._sheet = ""
        self._cell: list[str] | None = None
        self._span = 1
        self._number = False
        self._ignoring = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, given = _without_namespace(tag), {_without_namespace(key): value or "" for key, value in attrs}
        if tag in (*_TABLE_TAGS, *_ROW_TAGS, *_CELL_TAGS):
            self._end_cell()
        if tag == "worksheet":
            self._sheet = given.get("name", "")
        elif tag in _TABLE_TAGS:
            self.tables.append((self._sheet, []))
        elif tag in _ROW_TAGS and self.tables:
            self.tables[-1][1].append([])
        elif tag in _CELL_TAGS and self.tables and self.tables[-1][1]:
            row = self.tables[-1][1][-1]
            row += [""] * (self._count_in(given, "index") - 1 - len(row))
            self._span = max(self._count_in(given, "colspan"), self._count_in(given, "mergeacross") + 1)
            self._cell, self._number = [], False
        elif tag == "data" and not self._ignoring:
            self._number = given.get("type") == "Number"
        elif tag in ("comment", "script", "style"):
            self._ignoring = True
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if _without_namespace(tag) in (*_TABLE_TAGS, *_ROW_TAGS, *_CELL_TAGS):
            self._end_cell()
        elif _without_namespace(tag) in ("comment", "script", "style"):
            self._ignoring = False

    def handle_data(self, data: str) -> None:
        if self._cell is not None and not self._ignoring:
            self._cell.append(data)

    def _count_in(self, given: dict[str, str], key: str) -> int:
        count = int(given[key]) if given.get(key, "").isdecimal() else 0
        refusals.check_limit(self.source, count, refusals.MAX_COLUMNS, "columns")
        return count

    def _end_cell(self) -> None:
        if self._cell is None:
            return
        text, rows = " ".join("".join(self._cell).split()), self.tables[-1][1]
        if self._number and text.replace(".", "", 1).lstrip("-").isdecimal() and "." in text:
            text += "e0"  # marks a typed number, so that 1.234 is never taken for thousands
        rows[-1] += [text, *[""] * (self._span - 1)]
        check_shape(self.source, len(rows), len(rows[-1]))
        self._cell = None


def _without_namespace(name: str) -> str:
    return name.rpartition(":")[2]


def markup_grids(source: str, data: bytes) -> list[Grid]:
    """Return a grid for each HTML or Excel 2003 XML table that has at least two rows and columns."""
    parser = _TableParser(source)
    parser.feed(data.decode())
    tables = [(name, rows) for name, rows in parser.tables if sum(len(row) > 1 for row in rows) > 1]
    if len(tables) == 1:
        return [Grid(source, columns_of(source, tables[0][1]), row_noun="row")]
    named = [(name or f"table {at}", rows) for at, (name, rows) in enumerate(tables, 1)]
    return [
        Grid(f"{source}, sheet {name}", columns_of(source, rows), row_noun="row", name=name, is_sheet=True)
        for name, rows in named
    ]


def record_grid(source: str, data: bytes) -> Grid:
    """Return the grid of XML that keeps its fields in attributes, such as a broker's flex statement."""
    parser = _RecordParser()
    parser.feed(data.decode())
    parser.close()
    return Grid(source, columns_of(source, parser.rows), row_noun="record", decimal=".")
