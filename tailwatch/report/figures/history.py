"""This module builds the charts that compare days: VaR over time, breach counts and two days' risk."""

import numpy as np
import pandas as pd

from tailwatch.report.figures import style
from tailwatch.report.figures.style import BLUE, GREY, INK, ORANGE, PERCENT, VERMILION, Figure, Trace
from tailwatch.risk.backtests.coverage import TrafficLight
from tailwatch.risk.backtests.series import Dates

MAX_DOTS = 800  # beyond this, a line of returns is clearer and quicker to draw
MAX_SHADED = 40
_LONGEST_HOLIDAY = pd.Timedelta(days=12)
_FEW_DAYS = 8


def var_history(history: pd.DataFrame) -> Figure:
    """Chart VaR and ES, drawn below zero, against the return that followed each forecast.

    `history` has a row for each day in date order, with `as_of`, `var`, `es`, `realized_return`, `breach` and
    `settings_hash`.
    """
    rows = _with_gaps(history)
    when, realized = style.dates(rows["as_of"]), rows["realized_return"].to_numpy()
    breached = history[history["breach"]]
    traces = [
        style.dots("Realised return", when, realized, GREY, 4)
        if len(rows) <= MAX_DOTS
        else style.line("Realised return", when, realized, GREY, 0.6),
        *_loss_line("ES", rows, "es", ORANGE, 1.1),
        *_loss_line("VaR", rows, "var", BLUE, 1.8 if len(rows) <= MAX_DOTS else 1.2),
        style.dots(
            "Breach", style.dates(breached["as_of"]), breached["realized_return"].to_numpy(), INK, 8, "x"
        ),
    ]
    x = _days_axis(style.dates(history["as_of"])) | {"title": "Day of the forecast"}
    y = PERCENT | {"title": "Return", "rangemode": "tozero"}
    return style.figure(traces, x, y, height=360, hovermode="x", shapes=_other_settings(history))


def against_limit(name: str, tests: pd.DataFrame) -> Figure:
    """Chart a rule's figure and its limit over time, from one test's rows of the view `compliance`."""
    when = style.dates(tests["as_of"])
    traces = [
        style.line(name, when, tests["figure"].to_numpy(), BLUE),
        style.line("Limit", when, tests["threshold"].to_numpy(), VERMILION, 1.4, "dash"),
    ]
    y = PERCENT | {"rangemode": "tozero"}
    return style.figure(traces, _days_axis(when), y, height=280, hovermode="x")


def breach_counts(light: TrafficLight, tested_as_of: Dates) -> Figure:
    """Chart the number of VaR breaches in each rolling window, over the green, amber and red Basel zones."""
    when = tested_as_of[light.window - 1 :]
    top = max(light.red_from + 2, int(light.counts.max()) + 1)
    edges = (-0.5, light.amber_from - 0.5, light.red_from - 0.5, top)
    shapes = [
        {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": low, "y1": high, "layer": "below"}
        | {"fillcolor": style.faded(color, 0.13), "line": {"width": 0}}
        | {"label": {"text": name, "textposition": "top left"}}
        for name, color, low, high in zip(
            ("green", "amber", "red"), (style.GREEN, ORANGE, VERMILION), edges, edges[1:], strict=False
        )
    ]
    trace = style.line("Breaches", when, light.counts, INK)
    trace["line"]["shape"] = "hv"
    if len(when) < _FEW_DAYS:
        trace["mode"] = "lines+markers"
    y = {"title": f"Breaches in {light.window}", "range": [-0.5, top], "showgrid": False, "zeroline": False}
    return style.figure([trace], _days_axis(when), y, height=350, shapes=shapes)


def before_after(
    labels: list[str], before: tuple[str, list[float]], after: tuple[str, list[float]]
) -> Figure:
    """Chart risk figures on two days as pairs of bars. Each side is a date and a fraction for each label."""
    places = list(range(len(labels)))
    traces = [
        style.bars(name, np.array(values), places, color)
        | {"orientation": "h", "texttemplate": "%{x:.2%}", "textposition": "auto", "hoverinfo": "x+name"}
        for (name, values), color in ((before, GREY), (after, BLUE))
    ]
    y = style.named_ticks(labels) | {"autorange": "reversed"}
    return style.figure(traces, PERCENT | {"title": "Share of value"}, y, height=110 + 46 * len(labels))


def _days_axis(days: Dates) -> dict[str, object]:
    axis = {"type": "date", "hoverformat": "%Y-%m-%d", "showgrid": False}
    if len(days) < _FEW_DAYS:  # Plotly would mark the hours
        axis |= {"tickvals": np.datetime_as_string(days).tolist(), "tickformat": "%Y-%m-%d"}
    return axis


def _with_gaps(history: pd.DataFrame) -> pd.DataFrame:
    """Return the history with an empty row in each long gap, so that no line is drawn across the gap."""
    steps = history["as_of"].diff()
    usual = steps.median() if len(history) > 5 else pd.Timedelta(0)
    after_gap = history.loc[steps > max(_LONGEST_HOLIDAY, 3 * usual), ["as_of"]]
    columns = ["as_of", "var", "es", "realized_return"]
    return pd.concat([history[columns], after_gap - pd.Timedelta(days=1)]).sort_values("as_of")


def _loss_line(name: str, rows: pd.DataFrame, column: str, color: str, width: float) -> list[Trace]:
    """Return traces that draw a column of losses below zero, with a marker for each isolated day."""
    when, losses = style.dates(rows["as_of"]), -rows[column]
    traces = [style.line(name, when, losses.to_numpy(), color, width) | {"legendgroup": name}]
    alone = (losses.notna() & losses.shift(1).isna() & losses.shift(-1).isna()).to_numpy()
    if alone.any():
        marks = style.dots(name, when[alone], losses.to_numpy()[alone], color, 9, "diamond")
        traces.append(marks | {"legendgroup": name, "showlegend": False})
    return traces


def _other_settings(history: pd.DataFrame) -> list[dict[str, object]]:
    """Return rectangles that shade the periods forecast under other settings than the last day's."""
    other = history["settings_hash"] != history["settings_hash"].iloc[-1]
    spells = history["as_of"][other].groupby((~other).cumsum()[other]).agg(["min", "max"]).tail(MAX_SHADED)
    half = pd.Timedelta(hours=12)
    return [
        {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "x0": str(first - half), "x1": str(last + half)}
        | {"fillcolor": style.faded(GREY, 0.2), "line": {"width": 0}, "layer": "below"}
        for first, last in spells.itertuples(index=False)
    ]
