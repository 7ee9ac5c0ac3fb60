"""This module builds the charts of one day's forecast of a portfolio."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from tailwatch.report import wording
from tailwatch.report.figures import style
from tailwatch.report.figures.style import BLUE, GREY, INK, ORANGE, PERCENT, SKY, VERMILION, Figure
from tailwatch.risk.arrays import Vector
from tailwatch.risk.simulation.distribution import probability_transform

MAX_BARS = 12
MAX_NUMBERED = 8  # assets; a larger heat map has no room for its numbers
MAX_NAMED_COLUMNS = 12
_BINS = 48
_ADDITIVE = (
    *("n_positions", "weight", "benchmark_weight", "exposure", "gross_exposure"),
    *("component_var", "component_es", "var_alone"),
)


def largest_and_rest(rows: pd.DataFrame, count: int | None, name: str = "asset") -> pd.DataFrame:
    """Return the first `count` rows and one row that sums the others, so that the parts still add up.

    The column `name` labels that row. All rows are kept if `count` is None or only one would be summed.
    """
    if count is None or len(rows) <= count + 1:
        return rows
    rest = rows.iloc[count:].filter(_ADDITIVE).sum(min_count=1).to_dict()
    return pd.concat([rows.head(count), pd.DataFrame([rest | {name: f"{len(rows) - count:,} others"}])])


def named_bars(names: Sequence[str], series: Mapping[str, Sequence[float]]) -> Figure:
    """Chart one or two series of fractions of the portfolio's value, with a horizontal bar for each name."""
    places = list(range(len(names)))
    hover = {
        "orientation": "h",
        "hovertext": [style.escaped(name) for name in names],
        "hoverinfo": "x+text+name",
    }
    traces = [
        style.bars(title, np.asarray(values, dtype=float), places, color) | hover
        for (title, values), color in zip(series.items(), (BLUE, GREY), strict=False)
    ]
    y = style.named_ticks(list(names)) | {"autorange": "reversed"}
    height = max(130 + (12 + 8 * len(series)) * len(names), 240 if len(names) > 1 else 0)
    x = PERCENT | {"title": "Share of the portfolio's value"}
    return style.figure(traces, x, y, height=height, bargap=0.3)


def contributions(holdings: pd.DataFrame) -> Figure:
    """Chart the component VaR and the stand-alone VaR of the first `MAX_BARS` positions in `holdings`."""
    rows = holdings.head(MAX_BARS)
    return named_bars(rows["asset"], {"Part of VaR": rows["component_var"], "VaR alone": rows["var_alone"]})


def correlations(pairs: pd.DataFrame) -> Figure:
    """Chart rows of the view `correlations` as a heat map, ordered so that similar assets are neighbours."""
    half = pairs.pivot(index="asset_a", columns="asset_b", values="correlation")
    assets = half.index.union(half.columns)
    upper = half.reindex(index=assets, columns=assets).fillna(0).to_numpy()
    matrix = upper + upper.T + np.eye(len(assets))
    vectors = np.linalg.eigh(matrix)[1]
    leading = vectors[:, -1] * np.sign(vectors[:, -1].sum() or 1)
    order = np.argsort(np.arctan2(vectors[:, -2], leading), kind="stable")
    names = assets[order].tolist()
    trace = {
        "type": "heatmap",
        "z": matrix[np.ix_(order, order)].round(4).tolist(),
        "zmin": -1,
        "zmax": 1,
        "colorscale": [[0, VERMILION], [0.5, "#ffffff"], [1, BLUE]],
        "colorbar": {"thickness": 10, "outlinewidth": 0},
        "text": [[f"{style.escaped(a)} and {style.escaped(b)}" for b in names] for a in names],
        "hovertemplate": "%{text}: %{z:.2f}<extra></extra>",
        "texttemplate": "%{z:.2f}" if len(names) <= MAX_NUMBERED else "",
        "xgap": 1,
        "ygap": 1,
    }
    many = len(names) > MAX_NAMED_COLUMNS
    x = style.named_ticks(names) | {"showticklabels": not many}
    y = style.named_ticks(names) | {"autorange": "reversed", "tickfont": {"size": 10 if many else 12}}
    return style.figure([trace], x, y, height=max(240, 70 + 13 * len(names)))


def distribution(quantiles: Vector, var: float, es: float) -> Figure:
    """Chart a histogram of the portfolio's return, rebuilt from the forecast's stored quantiles.

    `var` and `es` are losses as positive fractions. One edge lies on the VaR, so that no bar straddles it.
    """
    low, high = min(quantiles[1], -1.45 * es), quantiles[-2]
    width = (high - low) / _BINS or 1e-4
    steps = np.arange(np.floor((low + var) / width), np.ceil((high + var) / width) + 1)
    edges = -var + width * steps
    chances = np.diff(probability_transform(np.tile(quantiles, (len(edges), 1)), edges))
    middles, beyond = edges[:-1] + width / 2, steps[:-1] < 0
    traces = [
        style.bars(name, middles[rows], chances[rows], color) | {"width": 0.92 * width}
        for name, rows, color in (("Within VaR", ~beyond, SKY), ("Beyond VaR", beyond, VERMILION))
    ]
    marks = (("VaR", var, BLUE, "solid", "left"), ("ES", es, ORANGE, "dash", "right"))
    return style.figure(
        traces,
        PERCENT | {"title": "Return", "showgrid": False, "zeroline": False},
        PERCENT | {"title": "Chance"},
        barmode="overlay",
        shapes=[style.vertical_line(-loss, color, 1.6, dash) for _, loss, color, dash, _ in marks],
        annotations=[
            {"text": f"{name} {wording.percent(loss)}", "x": -loss, "yref": "paper", "y": 1}
            | {"xanchor": side, "yanchor": "top", "showarrow": False, "font": {"color": INK}}
            | {"bgcolor": "rgba(255,255,255,0.85)", "xshift": 2 if side == "left" else -2}
            for name, loss, color, _, side in marks
        ],
    )


def fan(quantiles: pd.DataFrame) -> Figure:
    """Chart rows of the view `path_quantiles` as bands between percentiles, for each day ahead."""
    table = quantiles.pivot(index="day", columns="level", values="cumulative_return")
    table = table.reindex([0, *table.index], fill_value=0.0)
    ahead, levels = table.index.to_numpy(), table.columns.tolist()
    traces = []
    for place in range(len(levels) // 2):
        low, high = levels[place], levels[-1 - place]
        name = f"{low * 100:g}–{high * 100:g}%"
        shade = style.faded(BLUE, 0.12 + 0.06 * place)
        traces += style.band(name, ahead, table[low].to_numpy(), table[high].to_numpy(), shade)
    if 0.5 in levels:
        traces.append(style.line("Median", ahead, table[0.5].to_numpy(), INK))
    x = {"title": "Trading days ahead", "showgrid": False} | ({"dtick": 1} if len(ahead) < 12 else {})
    return style.figure(traces, x, PERCENT | {"title": "Return since today"}, hovermode="x")
