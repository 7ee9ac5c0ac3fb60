"""This module writes a workbook's cells: figures as numbers or dates, and all else strictly as text."""

import math
import re
from datetime import date
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from tailwatch.report.elements import SIGNS
from tailwatch.report.figures.style import INK
from tailwatch.report.tables import Tone

DATE_FORMAT = "yyyy-mm-dd"
COLORS: dict[Tone, str] = {"good": "#007a5a", "unknown": "#5b6876", "warn": "#9a6700", "bad": "#c24e00"}

_FIGURE = re.compile(
    r"(?P<before>[±<] )?(?P<sign>[+-]?)[\d,]+(?P<decimals>\.\d+)?(?P<percent>%?)(?P<unit> \w+)?"
)
_FIRST_DATE = date(1900, 3, 1)  # Excel has none before 1900, and a 29 February in it


def number_format(text: str) -> str:
    """Return the Excel number format that shows a value like `text`, such as "#,##0.00%" for "1.25%"."""
    if not (found := _FIGURE.fullmatch(text)):
        return "General"
    digits = "#,##0" + re.sub(r"\d", "0", found["decimals"] or "") + found["percent"]
    if found["before"] == "< ":
        return f'[<{text[2:]}]"{text}";{digits}'
    before, unit = (f'"{words}"' if words else "" for words in found.group("before", "unit"))
    shown = before + digits + unit
    return f"+{shown};-{shown};{shown}" if found["sign"] == "+" else shown


class Cells:
    """Cells writes the cells of one workbook and reuses their formats, whose number Excel limits."""

    def __init__(self, book: Workbook) -> None:
        self._book = book
        self._formats: dict[frozenset[tuple[str, Any]], Any] = {}

    def format(self, **style: Any) -> Any:
        """Return the workbook's one format object with these XlsxWriter properties."""
        if (key := frozenset(style.items())) not in self._formats:
            self._formats[key] = self._book.add_format({"font_color": INK, "valign": "top"} | style)
        return self._formats[key]

    def write(self, sheet: Worksheet, row: int, column: int, text: str, **style: Any) -> None:
        """Write the number or date that a `Cell` carries, or else the text, which is never a formula."""
        value, tone = getattr(text, "value", None), getattr(text, "tone", None)
        if tone:
            text, style = f"{SIGNS[tone]} {text}", style | {"font_color": COLORS[tone], "bold": True}
        if isinstance(value, date) and value >= _FIRST_DATE:
            sheet.write_datetime(row, column, value, self.format(**style, num_format=DATE_FORMAT))
        elif isinstance(value, float) and math.isfinite(value):
            sheet.write_number(row, column, value, self.format(**style, num_format=number_format(text)))
        elif text:
            # The prefix keeps it text also after someone has edited the cell.
            sheet.write_string(
                row, column, str(text), self.format(**style, quote_prefix=not text[0].isalpha())
            )
        else:
            sheet.write_blank(row, column, None, self.format(**style))
