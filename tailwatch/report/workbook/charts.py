"""This module redraws the page's bar, line and dot charts as native Excel charts, from a sheet of data."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter import Workbook

from tailwatch.report.elements import Chart
from tailwatch.report.figures.style import GREY, GRID, INK, MUTED, Trace
from tailwatch.report.wording import day, percent
from tailwatch.report.workbook.cells import DATE_FORMAT, Cells

DATA_SHEET = "Chart data"
_HEADER_ROW = 4
_FONT = {"size": 9, "color": MUTED, "bold": False}
_POINTS_A_PIXEL = 0.75


class NativeCharts:
    """NativeCharts turns Plotly figures into XlsxWriter charts, and writes their numbers to a data sheet.

    Any text that may come from a user is passed by cell reference, since XlsxWriter reads some strings as
    formulas.
    """

    def __init__(self, book: Workbook, cells: Cells) -> None:
        self._book, self._cells = book, cells
        self._data: Any = None
        self._column = 0

    def draw(self, chart: Chart, portfolio: str) -> Any:
        """Return the chart as an XlsxWriter chart. `portfolio` labels its block on the data sheet."""
        if self._data is None:
            self._data = self._book.add_worksheet(DATA_SHEET)
            self._cells.write(self._data, 0, 0, "The numbers that the charts draw. They are not printed.")
            self._data.print_area(0, 0, 0, 3)
        for row, text in enumerate((portfolio, chart.title), _HEADER_ROW - 2):
            self._cells.write(self._data, row, self._column, text, bold=True)
        title = [DATA_SHEET, _HEADER_ROW - 1, self._column]
        traces, layout = chart.figure["data"], chart.figure["layout"]
        native = self._bars(traces, layout) if traces[0]["type"] == "bar" else self._lines(traces, layout)
        native.set_title({"name": title, "name_font": {"size": 11, "color": INK, "bold": True}})
        hidden = [place for place, trace in enumerate(_drawn(traces)) if trace.get("showlegend") is False]
        legend = {"position": "bottom", "font": _FONT, "delete_series": hidden}
        native.set_legend(legend if len(traces) > 1 else {"none": True})
        native.set_chartarea({"border": {"color": GRID}})
        self._column += 1
        return native

    def _bars(self, traces: Sequence[Trace], layout: dict[str, Any]) -> Any:
        native = self._book.add_chart({"type": "bar"})
        names = map(html.unescape, traces[0].get("hovertext") or layout["yaxis"]["ticktext"])
        _, categories = self._store("", list(names), 28)
        for trace in traces:
            name, values = self._store(trace["name"], _figures(trace["x"], layout["xaxis"]))
            fill = {"color": _solid(trace["marker"]["color"])}
            native.add_series(
                {"name": name, "categories": categories, "values": values, "fill": fill, "gap": 50}
            )
        named = {"reverse": True, "label_position": "low", "interval_unit": 1, "major_tick_mark": "none"}
        native.set_y_axis(named | {"num_font": _FONT, "line": {"color": GREY}})
        native.set_x_axis(self._axis(layout["xaxis"]) | {"label_position": "high"})
        return native

    def _lines(self, traces: Sequence[Trace], layout: dict[str, Any]) -> Any:
        native, x_axis, y_axis = self._book.add_chart({"type": "scatter"}), layout["xaxis"], layout["yaxis"]
        last_x, categories = None, None
        for trace in _drawn(traces):
            if last_x is None or not np.array_equal(trace["x"], last_x):
                last_x = trace["x"]
                _, categories = self._store(_title(x_axis) or "Day", _figures(last_x, x_axis))
            name, values = self._store(trace["name"], _figures(trace["y"], y_axis))
            native.add_series({"name": name, "categories": categories, "values": values} | _appearance(trace))
        x_options = self._axis(x_axis) | {"label_position": "low", "major_gridlines": {"visible": False}}
        if x_axis.get("type") == "date":
            first, last = (pd.Timestamp(end(traces[0]["x"])) for end in (np.min, np.max))
            x_options |= {
                "num_format": DATE_FORMAT,
                "min": first.date(),
                "max": (last + pd.Timedelta(days=1)).date(),
            }
            x_options["major_unit"] = (last - first).days // 8 + 1
        native.set_x_axis(x_options)
        native.set_y_axis(self._axis(y_axis) | {"label_position": "low"})
        return native

    def _store(self, title: str, cells: Sequence[str], width: int = 12) -> tuple[list[Any], list[Any]]:
        """Write a new column on the data sheet, and return references to its title and to its values."""
        column, self._column = self._column, self._column + 1
        self._data.set_column(column, column, max(width, len(title) + 2))
        self._cells.write(self._data, _HEADER_ROW, column, html.unescape(title), bold=True, bottom=1)
        for row, cell in enumerate(cells, _HEADER_ROW + 1):
            self._cells.write(self._data, row, column, cell)
        values = [DATA_SHEET, _HEADER_ROW + 1, column, _HEADER_ROW + len(cells), column]
        return [DATA_SHEET, _HEADER_ROW, column], values

    def _axis(self, axis: dict[str, Any]) -> dict[str, Any]:
        return {
            "name": _title(axis) or None,
            "name_font": _FONT,
            "num_font": _FONT,
            "num_format": "0.0#%",
            "line": {"none": True},
            "major_gridlines": {"visible": True, "line": {"color": GRID}},
        }


def _drawn(traces: Sequence[Trace]) -> list[Trace]:
    return [trace for trace in traces if len(trace["x"])]


def _title(axis: dict[str, Any]) -> str:
    return html.unescape(axis["title"]["text"])


def _figures(values: Any, axis: dict[str, Any]) -> list[str]:
    """Return an axis's values as cells. Every axis in the workbook holds either dates or fractions."""
    return [*map(day, pd.DatetimeIndex(values))] if axis.get("type") == "date" else [*map(percent, values)]


def _appearance(trace: Trace) -> dict[str, Any]:
    """Return the XlsxWriter line and marker options that match a Plotly trace."""
    if line := trace.get("line"):
        stroke = {"color": _solid(line["color"]), "width": max(line["width"], 0.6) * _POINTS_A_PIXEL}
        dashed = {} if line["dash"] == "solid" else {"dash_type": "dash"}
        return {"line": stroke | dashed, "marker": {"type": "none"}}
    marker = trace["marker"]
    color = {"color": _solid(marker["color"])}
    shape = {"type": marker["symbol"], "size": round(marker["size"] * _POINTS_A_PIXEL), "border": color}
    return {
        "line": {"none": True},
        "marker": shape | {"fill": {"none": True} if shape["type"] == "x" else color},
    }


def _solid(color: str) -> str:
    """Return a hexadecimal colour unchanged, and grey in place of a translucent one."""
    return color if color.startswith("#") else GREY
