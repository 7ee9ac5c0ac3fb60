"""Charts of one asset's fitted model. `fit` is its row of `marginals`, with the position's `weight`."""

import numpy as np
import pandas as pd

from tailwatch.report.figures import style
from tailwatch.report.figures.style import BLUE, GREY, ORANGE, PERCENT, Figure
from tailwatch.report.reading import Subject
from tailwatch.risk.arrays import Vector

_SHARE_DRAWN = 0.25  # of the residuals, at least; more where the fitted tail is longer
_FEWEST_EXCESSES = 5


def series_of(subject: Subject, asset: str) -> pd.DataFrame:
    """The window's `log_return`, `sigma` and `residual` by date; empty if they were not stored."""
    stored = subject.rows("fit_series")
    for row in stored[stored["asset"] == asset].itertuples():
        when = subject.as_of - pd.to_timedelta(np.asarray(row.days_before, dtype=int), unit="D")
        columns = {"log_return": row.log_returns, "sigma": row.sigmas, "residual": row.residuals}
        return pd.DataFrame(columns, when, dtype=float)
    return pd.DataFrame()


def losing_side(fit: pd.Series) -> str:
    return "upper" if fit["weight"] < 0 else "lower"


def volatility(series: pd.DataFrame) -> Figure:
    when, spread = style.dates(series.index), 2 * series["sigma"].to_numpy()
    envelope = {"legendgroup": "sigma"}
    traces = [
        style.line("Daily log return", when, series["log_return"].to_numpy(), GREY, 0.8),
        style.line("± 2 standard deviations", when, spread, BLUE, 1.3) | envelope,
        style.line("− 2 standard deviations", when, -spread, BLUE, 1.3) | envelope | {"showlegend": False},
    ]
    x = {"type": "date", "hoverformat": "%Y-%m-%d", "showgrid": False}
    return style.figure(traces, x, PERCENT, height=300, hovermode="x")


def tail_fit(series: pd.DataFrame, fit: pd.Series) -> Figure:
    """How often each loss was exceeded, against the fit: mass * (1 + shape * y / scale)^(-1/shape)."""
    losses = _largest_losses(series, fit)
    traces = [style.dots("Observed", losses, np.arange(1, len(losses) + 1) / (len(series) + 1), GREY)]
    threshold, mass, shape, scale = _tail(fit)
    if np.isfinite(threshold):
        share = np.geomspace(mass, 0.5 / len(series), 40)
        odds = np.log(mass / share)
        excess = scale * (np.expm1(shape * odds) / shape if shape else odds)
        traces.append(style.line("Fitted tail", threshold + excess, share, BLUE, 2))
    x = {"title": "Loss, in standard deviations", "hoverformat": ".2f"}
    y = PERCENT | {"title": "Chance of a larger loss", "type": "log", "dtick": 1}
    return style.figure(traces, x, y, height=300, shapes=_threshold_mark(threshold), showlegend=True)


def mean_excess(series: pd.DataFrame, fit: pd.Series) -> Figure:
    """Mean loss beyond each threshold u. A Pareto tail gives (scale + shape * (u - start)) / (1 - shape)."""
    losses = _largest_losses(series, fit)
    beyond = np.searchsorted(-losses, -losses)  # how many are strictly larger
    thresholds, beyond = losses[beyond >= _FEWEST_EXCESSES], beyond[beyond >= _FEWEST_EXCESSES]
    traces = [style.dots("Observed", thresholds, losses.cumsum()[beyond - 1] / beyond - thresholds, GREY)]
    start, _, shape, scale = _tail(fit)
    if shape < 1 and len(thresholds):
        ends = np.array([start, max(start, thresholds[0])])
        traces.append(
            style.line("Fitted tail", ends, (scale + shape * (ends - start)) / (1 - shape), BLUE, 2)
        )
    x = {"title": "Threshold, in standard deviations", "hoverformat": ".2f"}
    y = {"title": "Mean loss beyond it", "hoverformat": ".2f", "rangemode": "tozero"}
    return style.figure(traces, x, y, height=300, shapes=_threshold_mark(start), showlegend=True)


def residual_pairs(name: str, series: pd.DataFrame, other_name: str, other: pd.DataFrame) -> Figure:
    """Two assets' residuals on the dates that they share."""
    first, second = series["residual"].align(other["residual"], join="inner")
    trace = style.dots("Residuals", first.to_numpy(), second.to_numpy(), style.faded(BLUE, 0.4), 4)
    x, y = ({"title": style.label(text), "hoverformat": ".2f"} for text in (name, other_name))
    return style.figure([trace], x, y, height=300)


def _tail(fit: pd.Series) -> tuple[float, ...]:
    """NaN for a model without Pareto tails."""
    return tuple(float(fit[f"{losing_side(fit)}_{name}"]) for name in ("threshold", "mass", "shape", "scale"))


def _largest_losses(series: pd.DataFrame, fit: pd.Series) -> Vector:
    """Residuals on the side where the position loses, as positive numbers, the largest first."""
    losses = series["residual"].to_numpy() * (1 if losing_side(fit) == "upper" else -1)
    share = np.fmax(_SHARE_DRAWN, _tail(fit)[1])
    return np.sort(losses)[::-1][: round(share * len(losses))]


def _threshold_mark(threshold: float) -> list[dict[str, object]]:
    mark = {"type": "line", "x0": threshold, "x1": threshold, "yref": "paper", "y0": 0, "y1": 1}
    return (
        [mark | {"line": {"color": ORANGE, "dash": "dash", "width": 1.4}}] if np.isfinite(threshold) else []
    )
