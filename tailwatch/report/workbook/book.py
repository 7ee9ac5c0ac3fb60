"""This module lays the report's elements out on the sheets of an Excel workbook, ready to print."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from io import BytesIO
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from tailwatch.report.elements import SIGNS, Answer, Chart, Element, Heading, Line
from tailwatch.report.figures.style import BLUE, GREY, GRID, MUTED
from tailwatch.report.tables import Cell, Table
from tailwatch.report.workbook.cells import COLORS, Cells
from tailwatch.report.workbook.charts import NativeCharts

# Widths are in characters, and heights in points.
MIN_WIDTH, MIN_COLUMN, MAX_COLUMN, MIN_SENTENCE = 135, 11, 38, 65
_FIRST_COLUMN = 28
_LINE_HEIGHT, _MAX_HEIGHT = 15, 409
_PIXELS_A_CHARACTER, _PIXELS_A_POINT = 7, 4 / 3
_LETTERS_A_CHARACTER = 1.12  # a column's width is counted in digits, which are wider than most letters
_PAGE_SHAPE = 0.655  # height over width within the margins, on A4 or Letter
_KEPT_TOGETHER = 150  # the height that a heading or a long table needs to start on a printed page
_TALLEST_CHART = 255
_WIDEST_CHART = 1_100  # pixels
_TITLE: dict[str, Any] = {"font_size": 16, "bold": True, "font_color": BLUE}
_HEADER = {"bold": True, "font_color": "#ffffff", "bg_color": "#33485e", "text_wrap": True}
_CAPTION: dict[str, Any] = {"font_color": MUTED, "font_size": 10}


def workbook_of(title: str, sheets: Mapping[str, Sequence[Element]]) -> bytes:
    """Return the bytes of an .xlsx file with one sheet for each named list of elements."""
    file = BytesIO()
    # Whatever the library writes by itself, such as a list's headers, must stay text too.
    book = Workbook(file, {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False})
    book.set_properties({"title": title})
    cells, blank = Cells(book), [book.add_worksheet(name) for name in sheets]
    charts = NativeCharts(book, cells)
    for sheet, (name, elements) in zip(blank, sheets.items(), strict=True):
        SheetWriter(sheet, cells, charts, elements).write(title if sheet is blank[0] else name)
    book.close()
    return file.getvalue()


class SheetWriter:
    """A SheetWriter writes elements down one worksheet, and sets its row heights and page breaks."""

    def __init__(
        self, sheet: Worksheet, cells: Cells, charts: NativeCharts, elements: Sequence[Element]
    ) -> None:
        self._sheet, self._cells, self._charts = sheet, cells, charts
        self._elements = [_sentences_last(e) if isinstance(e, Table) else e for e in elements]
        self._tables = [element for element in self._elements if isinstance(element, Table)]
        self._widths = _column_widths(self._tables)
        self._row, self._portfolio = 0, ""
        self._page_breaks: list[int] = []
        self._page_height = self._room = _PAGE_SHAPE * _pixels(self._widths) / _PIXELS_A_POINT

    def write(self, title: str) -> None:
        self._set_up()
        self._text(title, **_TITLE)
        for element in self._elements:
            match element:
                case Heading():
                    self._heading(element)
                case Answer():
                    self._answer(element)
                case Table():
                    self._table(element)
                case Chart():
                    self._chart(element)
                case Line():
                    self._line(element)
            self._skip()
        self._sheet.set_h_pagebreaks(self._page_breaks)

    def _set_up(self) -> None:
        sheet = self._sheet
        for column, width in enumerate(self._widths):
            sheet.set_column(column, column, width)
        sheet.hide_gridlines(2)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})  # a name such as 7203
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_margins(0.5, 0.5, 0.5, 0.7)
        sheet.set_footer("&L&9&A&R&9Page &P of &N")

    def _heading(self, heading: Heading) -> None:
        self._make_room(self._page_height * 0.8 if self._portfolio else _KEPT_TOGETHER)
        self._portfolio = heading.title
        self._text(heading.title, font_size=14, bold=True)
        self._text(heading.text, font_color=MUTED, bottom=1, bottom_color=GREY)

    def _answer(self, answer: Answer) -> None:
        self._make_room((len(answer.lines) + 3) * _LINE_HEIGHT)
        self._cells.write(self._sheet, self._row, 0, answer.question, bold=True, font_color=MUTED)
        headline = f"{answer.headline}  ({answer.aside})" if answer.aside else answer.headline
        self._text(Cell(headline, tone=answer.tone), 1, bold=True, font_size=12)
        for line in answer.lines:
            self._line(line, 1)
        if answer.bars:
            self._text(";  ".join(f"{bar.label}: {bar.text}" for bar in answer.bars), 1)

    def _line(self, line: Line, column: int = 0) -> None:
        text = f"{line.text} {line.command}".strip()
        if line.tone:
            self._text(f"{SIGNS[line.tone]} {text}", column, font_color=COLORS[line.tone])
        else:
            self._text(text, column)

    def _chart(self, chart: Chart) -> None:
        height = min(chart.figure["layout"]["height"] / _PIXELS_A_POINT, _TALLEST_CHART)
        self._make_room(height + 2 * _LINE_HEIGHT)
        native = self._charts.draw(chart, self._portfolio)
        width = min(_pixels(self._widths), _WIDEST_CHART) - 4
        native.set_size({"width": width, "height": int(height * _PIXELS_A_POINT) - 4})
        self._sheet.insert_chart(self._row, 0, native, {"description": chart.title, "y_offset": 2})
        self._end_row(height)
        if chart.caption:
            self._text(chart.caption, **_CAPTION)

    def _table(self, table: Table) -> None:
        self._make_room(_KEPT_TOGETHER if table.is_long else (len(table.rows) + 6) * _LINE_HEIGHT)
        self._text(table.title, bold=True, font_size=12)
        if table.caption:
            self._text(table.caption, **_CAPTION)
        header, kinds = self._row, list(table.columns.values())
        if sortable := table.is_long and "sentence" not in kinds:
            self._make_sortable(table)
        # A sorting button covers the lower right of its cell.
        self._table_row(
            list(table.columns), kinds, _HEADER | {"valign": "top" if sortable else "bottom"}, sortable
        )
        for row in table.rows:
            self._table_row(row, kinds, {"bottom": 1, "bottom_color": GRID})
        for column in (column for column, kind in enumerate(kinds) if kind == "meter"):
            scale = {"min_type": "num", "min_value": 0, "max_type": "num", "max_value": 1}
            bar = {"type": "data_bar", "bar_color": "#cfe6f5", "bar_solid": True} | scale
            self._sheet.conditional_format(header + 1, column, self._row - 1, column, bar)
        if table.total:
            self._table_row(table.total, kinds, {"bold": True, "top": 1})

    def _make_sortable(self, table: Table) -> None:
        """Give the table that starts at the current row sort buttons, and freeze a lone table's header."""
        header, titles = self._row, list(table.columns)
        # Excel refuses a list whose headers repeat, and a user's tag can be any text.
        usable = {title.casefold() for title in titles if re.fullmatch(r"\w[\w ,%-]{0,99}", title)}
        if len(usable) == len(titles):
            options = {"style": None, "columns": [{"header": title} for title in titles]}
            self._sheet.add_table(header, 0, header + len(table.rows), len(titles) - 1, options)
        if len(self._tables) == 1:
            self._sheet.freeze_panes(header + 1, 0)
            self._sheet.repeat_rows(header)

    def _table_row(
        self, row: Sequence[str], kinds: Sequence[str], style: dict[str, Any], spare_lines: int = 0
    ) -> None:
        lines = 1
        for column, (cell, kind) in enumerate(zip(row, kinds, strict=True)):
            numeric = kind in ("number", "meter")
            cell_style = style | ({"align": "right"} if numeric else {"align": "left", "text_wrap": True})
            if not numeric and column:
                cell_style["indent"] = 1
            if kind == "meter" and (getattr(cell, "value", None) or 0) > 1:
                cell_style |= {"font_color": COLORS["bad"], "bold": True}
            if kind == "sentence":
                lines = max(lines, self._write_merged(cell, column, cell_style))
            else:
                self._cells.write(self._sheet, self._row, column, cell, **cell_style)
                if cell_style.get("text_wrap"):
                    lines = max(lines, _line_count(cell, self._widths[column] - 1.5))
        self._end_row((lines + spare_lines) * _LINE_HEIGHT)

    def _text(self, text: str, column: int = 0, **style: Any) -> None:
        """Write text as a row of its own, from `column` to the sheet's right edge."""
        size = style.get("font_size", 11) / 11
        self._end_row(self._write_merged(text, column, style | {"align": "left"}, size) * _LINE_HEIGHT * size)

    def _write_merged(self, text: str, column: int, style: dict[str, Any], size: float = 1) -> int:
        """Write text in one cell from `column` to the right edge, and return how many lines it takes."""
        style, last = style | {"text_wrap": True}, len(self._widths) - 1
        if column < last:
            self._sheet.merge_range(self._row, column, self._row, last, "", self._cells.format(**style))
        self._cells.write(self._sheet, self._row, column, text, **style)
        return _line_count(text, sum(self._widths[column:]) / size - 2)

    def _end_row(self, height: float) -> None:
        """Set the row's height in points and move on. Spreadsheets do not fit a height to merged cells."""
        height = min(height + 1, _MAX_HEIGHT)
        self._make_room(height)
        self._sheet.set_row(self._row, height)
        self._row, self._room = self._row + 1, self._room - height

    def _make_room(self, height: float) -> None:
        """Start a new printed page unless `height` points fit on this one, or this one is almost empty."""
        if height > self._room and self._room < self._page_height - _KEPT_TOGETHER / 2:
            self._page_breaks.append(self._row)
            self._room = self._page_height - 3 * _LINE_HEIGHT * (len(self._tables) == 1)  # a repeated header

    def _skip(self) -> None:
        self._sheet.set_row(self._row, 10)
        self._row, self._room = self._row + 1, self._room - 10


def _pixels(widths: Sequence[int]) -> int:
    return sum(width * _PIXELS_A_CHARACTER + 5 for width in widths)


def _line_count(text: str, width: float) -> int:
    """Estimate how many lines a text takes in a cell that is `width` characters wide."""
    letters = int(width * _LETTERS_A_CHARACTER)
    if len(text) <= letters and "\n" not in text:
        return 1
    return sum(len(textwrap.wrap(line, letters)) or 1 for line in text.split("\n"))


def _sentences_last(table: Table) -> Table:
    """Return the table with all its columns of sentences joined into one last column.

    That cell can then run to the sheet's edge without widening the other tables' columns.
    """
    titles = list(table.columns)
    prose = [place for place, title in enumerate(titles) if table.columns[title] == "sentence"]
    if not prose:
        return table

    def moved(row: Sequence[str], between: str = "\n") -> list[str]:
        rest = [cell for place, cell in enumerate(row) if place not in prose]
        return [*rest, between.join(row[place] for place in prose if row[place])]

    columns = {title: table.columns.get(title, "sentence") for title in moved(titles, "; ")}
    total = moved(table.total) if table.total else ()
    return replace(table, columns=columns, rows=[moved(row) for row in table.rows], total=total)


def _column_widths(tables: Sequence[Table]) -> list[int]:
    """Return the widths in characters of a sheet's columns, which all its tables share.

    A last column is added if running text needs more room than the tables take.
    """
    widths, sentences_start = [_FIRST_COLUMN], []
    for table in tables:
        for column, (title, kind) in enumerate(table.columns.items()):
            if kind == "sentence":
                sentences_start.append(column)
                continue
            texts = [row[column] for row in (*table.rows, table.total) if row]
            needed = max(map(len, (*texts, *title.split())), default=0) + (3 if kind == "number" else 5)
            widths += [MIN_COLUMN] * (column + 1 - len(widths))
            widths[column] = max(widths[column], min(needed, MAX_COLUMN))
    lacking = max(
        [MIN_WIDTH - sum(widths), *(MIN_SENTENCE - sum(widths[start:]) for start in sentences_start)]
    )
    return [*widths, lacking] if lacking > 0 else widths
