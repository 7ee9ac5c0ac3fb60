"""This module builds the charts of one risk factor's fitted model.

Throughout, `series` has the factor's `log_return`, `sigma` and `residual` by date. `fit` is its row of the
view `marginals`, with `gain_from_a_rise`, which is negative if the portfolio loses when the factor rises.
"""

import numpy as np
import pandas as pd

from tailwatch.report.figures import style
from tailwatch.report.figures.style import BLUE, GREY, ORANGE, PERCENT, Figure
from tailwatch.risk.arrays import Vector
from tailwatch.risk.marginals.pareto import ParetoTail, tail_plot

_SHARE_DRAWN = 0.25  # the least share of the residuals that a tail plot shows


def losing_side(fit: pd.Series) -> str:
    """Return the tail of a risk factor's returns in which the portfolio loses: "lower" or "upper"."""
    return "upper" if fit["gain_from_a_rise"] < 0 else "lower"


def in_points(name: str) -> bool:
    """Return whether a risk factor moves in its own units, not in percent, as it may pass through zero."""
    return name.startswith("points:")


def volatility(name: str, series: pd.DataFrame) -> Figure:
    """Chart a risk factor's daily moves between lines at twice their fitted standard deviation."""
    when, spread = style.dates(series.index), 2 * series["sigma"].to_numpy()
    envelope = {"legendgroup": "sigma"}
    traces = [
        style.line("Daily move", when, series["log_return"].to_numpy(), GREY, 0.8),
        style.line("± 2 standard deviations", when, spread, BLUE, 1.3) | envelope,
        style.line("− 2 standard deviations", when, -spread, BLUE, 1.3) | envelope | {"showlegend": False},
    ]
    x = {"type": "date", "hoverformat": "%Y-%m-%d", "showgrid": False}
    return style.figure(
        traces, x, {"title": "Points"} if in_points(name) else PERCENT, height=300, hovermode="x"
    )


def tail_fit(series: pd.DataFrame, fit: pd.Series) -> Figure:
    """Chart how often each standardised loss was exceeded, against the fitted Pareto tail."""
    losses, tail = _largest_losses(series, fit), _tail(fit)
    traces = [style.dots("Observed", losses, np.arange(1, len(losses) + 1) / (len(series) + 1), GREY)]
    if tail:
        share = np.geomspace(tail.mass, 0.5 / len(series), 40)
        traces.append(style.line("Fitted tail", tail.quantile(share), share, BLUE, 2))
    x = {"title": "Loss, in standard deviations", "hoverformat": ".2f"}
    y = PERCENT | {"title": "Chance of a larger loss", "type": "log", "dtick": 1}
    return style.figure(traces, x, y, height=300, shapes=_threshold_mark(tail), showlegend=True)


def mean_excess(series: pd.DataFrame, fit: pd.Series) -> Figure:
    """Chart the mean excess of the standardised losses over each threshold u.

    A Pareto tail that starts at u0 gives the straight line (scale + shape * (u - u0)) / (1 - shape).
    """
    losses, tail = _largest_losses(series, fit), _tail(fit)
    plot = tail_plot(losses)
    traces = [style.dots("Observed", plot.thresholds, plot.mean_excess, GREY)]
    if tail:
        ends = np.array([tail.threshold, plot.thresholds.max(initial=tail.threshold)])
        expected = (tail.scale + tail.shape * (ends - tail.threshold)) / (1 - tail.shape)
        traces.append(style.line("Fitted tail", ends, expected, BLUE, 2))
    x = {"title": "Threshold, in standard deviations", "hoverformat": ".2f"}
    y = {"title": "Mean loss beyond it", "hoverformat": ".2f", "rangemode": "tozero"}
    return style.figure(traces, x, y, height=300, shapes=_threshold_mark(tail), showlegend=True)


def residual_pairs(name: str, series: pd.DataFrame, other_name: str, other: pd.DataFrame) -> Figure:
    """Chart two risk factors' standardised residuals against each other, on the dates that they share."""
    first, second = series["residual"].align(other["residual"], join="inner")
    trace = style.dots("Residuals", first.to_numpy(), second.to_numpy(), style.faded(BLUE, 0.4), 4)
    x, y = ({"title": style.label(text), "hoverformat": ".2f"} for text in (name, other_name))
    return style.figure([trace], x, y, height=300)


def _tail(fit: pd.Series) -> ParetoTail | None:
    """Return the Pareto tail on the side where the portfolio loses, or None if none was fitted there."""
    figures = [fit[f"{losing_side(fit)}_{name}"] for name in ("threshold", "mass", "shape", "scale")]
    return None if pd.isna(figures[0]) else ParetoTail(*figures)


def _largest_losses(series: pd.DataFrame, fit: pd.Series) -> Vector:
    """Return the largest residuals on the side where the portfolio loses, as positive numbers, descending."""
    losses = series["residual"].to_numpy() * (1 if losing_side(fit) == "upper" else -1)
    share = np.fmax(_SHARE_DRAWN, fit[f"{losing_side(fit)}_mass"])
    return np.sort(losses)[::-1][: round(share * len(losses))]


def _threshold_mark(tail: ParetoTail | None) -> list[dict[str, object]]:
    return [] if tail is None else [style.vertical_line(tail.threshold, ORANGE, 1.4, "dash")]
