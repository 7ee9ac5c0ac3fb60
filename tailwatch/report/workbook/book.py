"""Puts the sheets in a file."""

from collections.abc import Mapping, Sequence
from io import BytesIO

from xlsxwriter import Workbook

from tailwatch.report.elements import Element
from tailwatch.report.workbook.cells import Cells
from tailwatch.report.workbook.charts import NativeCharts
from tailwatch.report.workbook.sheet import SheetWriter


def workbook_of(title: str, sheets: Mapping[str, Sequence[Element]]) -> bytes:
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
