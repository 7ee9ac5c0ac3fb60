"""This module breaks a portfolio's risk down by group, such as sector or currency, and by common factor."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from tailwatch.analysis.level import Level
from tailwatch.forecast.plan import Detail
from tailwatch.portfolio.groups import BUILT_IN
from tailwatch.report.day import DayView
from tailwatch.report.elements import Chart, Element, Line
from tailwatch.report.figures import portfolio
from tailwatch.report.reading import LatestForecast
from tailwatch.report.tables import Table, names, numbers, words
from tailwatch.report.wording import number, percent, percents

MAX_CHARTS = 2


def by_tag(forecast: DayView, level: Level, max_rows: int | None, wide: bool = True) -> list[Element]:
    """Chart and tabulate the risk of the groups of each tag, such as sector, type or currency.

    Given `max_rows`, only tags with several groups are shown, each with that many of the largest. With None,
    every group of every tag is. If `wide` is False, the tables keep to the columns that fit a terminal.
    """
    groups = forecast.largest_first(forecast.result.group_risk, level, "group_name")
    by_name = dict(list(groups.groupby("tag"))) if len(groups) else {}
    # The user's own tags come first.
    tags = {
        tag: by_name[tag] for tag in sorted(by_name, key=lambda tag: (tag in BUILT_IN, tag == "currency"))
    }
    if not tags:
        text = "No groups are stored for this day. Give the portfolio tags, or group_by = [], and then:"
        return [Line(text, command=forecast.run_command)]
    divided = {tag: rows for tag, rows in tags.items() if len(rows) > 1}
    if max_rows and not divided:
        return [Line("The positions are all of one type and currency. For sectors or desks, set tags.")]
    charted = list(divided)[:MAX_CHARTS]
    charts = {tag: _chart(tag, tags[tag], level, len(charted)) for tag in charted}
    listed = divided if max_rows else tags
    tables = {tag: _table(forecast, tag, rows, level, max_rows, wide) for tag, rows in listed.items()}
    if max_rows:  # the page has room for charts side by side
        return [*charts.values(), *tables.values()]
    return [element for tag in tables for element in (tables[tag], charts.get(tag)) if element]


def risk_by_factor(forecast: LatestForecast, level: Level) -> list[Element]:
    """Tabulate the VaR and ES due to each common factor and to specific risk, if the model has factors."""
    sources = forecast.rows("factor_risk", level)
    if len(forecast.assets) == 1 or (sources.empty and forecast.summary["detail"] >= Detail.FULL):
        return []
    if sources.empty:
        text = "A backfill stores no risk by factor. If the model has factors, add it with:"
        return [Line(text, command=forecast.run_command)]
    if len(sources) == 1:
        return [Line("The window shows no factor that the assets share, so all their risk is specific.")]
    parts = "component_var", "component_es"
    rows = [
        (
            row["source"].capitalize(),
            row["closest_assets"] if row["source"] != "specific" else "",
            number(row["next_sigma"], ".2f"),
            *(percent(row[name]) for name in (*parts, "var")),
        )
        for row in sources.to_dict("records")
    ]
    caption = (
        "The factors are found in the window's returns, afresh each day. Specific risk is what they leave. "
        "Volatility is the next day's, divided by the usual; the rest are shares of the portfolio's value."
    )
    columns = words("Source") | names("Moves most with")
    columns |= numbers("Volatility", "Part of VaR", "Part of ES", "VaR alone")
    total = ("Portfolio", "", "", *(percent(sources[name].sum()) for name in parts), "")
    return [Table("Risk by factor, and specific risk", columns, rows, caption, total=total)]


def _chart(tag: str, groups: pd.DataFrame, level: Level, charts: int) -> Chart:
    rows = groups.head(portfolio.MAX_BARS)
    figure = portfolio.named_bars(
        rows["group_name"], {"Part of VaR": rows["component_var"], "VaR alone": rows["var"]}
    )
    caption = f"The largest {len(rows)} of {len(groups):,} groups." if len(rows) < len(groups) else ""
    return Chart(f"The {level} VaR by {tag}", figure, caption, "half" if charts > 1 else "full")


def _table(
    forecast: DayView, tag: str, groups: pd.DataFrame, level: Level, max_rows: int | None, wide: bool
) -> Table:
    var, part = groups["component_var"].sum(), percents(groups["component_var"])
    sizes = {"weight": "Weight"}
    if (groups["exposure"] - groups["weight"]).abs().max() > 1e-9:
        sizes = (sizes if wide else {}) | {"exposure": "Net exposure"}
    if wide and (groups["gross_exposure"] - groups["exposure"]).max() > 1e-9:
        sizes["gross_exposure"] = "Gross exposure"

    def figures(row: Mapping[str, Any]) -> list[str]:
        return [
            number(row["n_positions"], ",.0f"),
            *(number(row[size], "z.1%") for size in sizes),
            *(part(row["var"]), part(row["es"]) if wide else "", part(row["component_var"])),
            forecast.amount(row["component_var"]) if wide else "",
            part(row["component_es"]),
            number(row["component_var"] / var, "z.1%") if var > 0 and wide else "",
        ]

    listed = portfolio.largest_and_rest(groups, max_rows, "group_name")
    rows = [(row["group_name"], *figures(row)) for row in listed.to_dict("records")]
    whole = groups.sum(numeric_only=True).to_dict() | forecast.risk_at(level)[["var", "es"]].to_dict()
    columns = names("Group") | numbers("Positions", *sizes.values(), "VaR alone", "ES alone")
    columns |= numbers("Part of VaR", forecast.money_title(), "Part of ES", "Share of VaR")
    caption = f"{level}, as shares of the portfolio's value. The parts add up; a negative one is a hedge."
    return Table(f"By {tag}", columns, rows, caption, total=("Portfolio", *figures(whole)))
