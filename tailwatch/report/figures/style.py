"""This module has the colours, traces and layout that all of the report's Plotly charts share."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd

Figure = dict[str, Any]  # Plotly's `data` and `layout`; long series are NumPy arrays
Trace = dict[str, Any]

# From the palette of Okabe and Ito (2008), which stays distinct under each kind of colour blindness.
BLUE, SKY, ORANGE, VERMILION, GREEN = "#0072B2", "#56B4E9", "#E69F00", "#D55E00", "#009E73"
INK, MUTED, GREY, GRID = "#1c2733", "#5b6876", "#aab3bd", "#e9edf1"
PERCENT = {"tickformat": ".5~%", "hoverformat": ".3~p"}
MAX_LABEL = 24


def escaped(text: str) -> str:
    """Escape text for a Plotly label, where HTML tags and, in a notebook, $...$ would be interpreted.

    Never put the result in a `hovertemplate`, where %{...} has a meaning too.
    """
    return escape(text, quote=False).replace("$", "&#36;")


def label(text: str) -> str:
    """Return a name for an axis, escaped and shortened to `MAX_LABEL` characters."""
    return escaped(text if len(text) <= MAX_LABEL else text[: MAX_LABEL - 1] + "…")


def named_ticks(names: list[str]) -> dict[str, Any]:
    """Return an axis with `names` at 0, 1, 2..., as Plotly would read a name like 7203 as a number."""
    return {
        "tickvals": list(range(len(names))),
        "ticktext": [label(name) for name in names],
        "showgrid": False,
        "zeroline": False,
        "ticks": "",
    }


def dates(column: pd.Series) -> np.ndarray:
    return column.to_numpy().astype("datetime64[D]")


def line(name: str, x: Any, y: Any, color: str, width: float = 1.6, dash: str = "solid") -> Trace:
    style = {"color": color, "width": width, "dash": dash}
    return {"type": "scatter", "mode": "lines", "name": name, "x": x, "y": y, "line": style}


def dots(name: str, x: Any, y: Any, color: str, size: float = 5, symbol: str = "circle") -> Trace:
    style = {"color": color, "size": size, "symbol": symbol}
    return {"type": "scatter", "mode": "markers", "name": name, "x": x, "y": y, "marker": style}


def bars(name: str, x: Any, y: Any, color: str) -> Trace:
    return {"type": "bar", "name": name, "x": x, "y": y, "marker": {"color": color}}


def band(name: str, x: Any, low: Any, high: Any, color: str) -> list[Trace]:
    """Return two traces that fill the area between the series `low` and `high`."""
    edge = {"legendgroup": name}
    return [
        line(name, x, low, color, 0) | edge | {"showlegend": False},
        line(name, x, high, color, 0) | edge | {"fill": "tonexty", "fillcolor": color},
    ]


def vertical_line(x: float, color: str, width: float, dash: str) -> dict[str, Any]:
    """Return a Plotly shape that marks the value `x` with a line over the chart's whole height."""
    style = {"color": color, "dash": dash, "width": width}
    return {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": style}


def faded(color: str, opacity: float) -> str:
    """Return a "#RRGGBB" colour as CSS rgba text, with an opacity from 0 to 1."""
    red, green, blue = bytes.fromhex(color[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def figure(traces: list[Trace], x: dict[str, Any], y: dict[str, Any], **layout: Any) -> Figure:
    """Return a figure in the shared style. `x` and `y` are Plotly axis settings, with `title` as a string."""
    shared = {
        "height": 320,
        "font": {
            "family": "-apple-system, 'Segoe UI', Helvetica, Arial, sans-serif",
            "size": 12,
            "color": MUTED,
        },
        "margin": {"l": 8, "r": 12, "t": 8, "b": 8},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"bgcolor": "white", "font": {"color": INK}, "namelength": -1},
        "xaxis": _axis(x),
        "yaxis": _axis(y),
    }
    return {"data": traces, "layout": shared | layout}


def _axis(given: dict[str, Any]) -> dict[str, Any]:
    axis = {"gridcolor": GRID, "zerolinecolor": GREY, "automargin": True, "ticklabelstandoff": 4} | given
    return axis | {"title": {"text": given.get("title", ""), "font": {"size": 12}, "standoff": 8}}
