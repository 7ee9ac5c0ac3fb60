"""Named past and hypothetical scenarios, the worst first."""

from typing import Any

import pandas as pd

from tailwatch.report.elements import Chart, Element, Line, Table, names, numbers, sentences, words
from tailwatch.report.figures import portfolio
from tailwatch.report.reading import LatestForecast
from tailwatch.report.wording import day, money, percent, text

MAX_BARS = 20


def current(forecast: LatestForecast) -> pd.DataFrame:
    """Those with a result for the forecast's day or later."""
    rows = forecast.of_portfolio("scenarios").dropna(subset="total_return")
    return rows[rows["as_of"] >= forecast.as_of]


def elements(forecast: LatestForecast) -> list[Element]:
    stored, found = forecast.of_portfolio("scenarios"), list[Element]()
    if stored.empty:
        return [
            Line("No named scenario has been run on this portfolio.", command="tailwatch stress scenario")
        ]
    if len(today := current(forecast)) > 1:
        drawn = today.head(MAX_BARS)
        figure = portfolio.named_bars(drawn["scenario"], {"Result": drawn["total_return"]})
        caption = f"The worst {len(drawn)} of {len(today)}." if len(drawn) < len(today) else ""
        found.append(Chart("Gain or loss in each scenario", figure, caption, "full"))
    if len(results := stored.dropna(subset="total_return")):
        found.append(_results(forecast, results))
    if len(failed := stored[stored["total_return"].isna()]):
        rows = [(row.scenario, text(row.notes)) for row in failed.itertuples()]
        found.append(Table("Scenarios with no result", names("Scenario") | sentences("Why"), rows))
    return found


def _results(forecast: LatestForecast, results: pd.DataFrame) -> Table:
    dated = (results["as_of"] != forecast.as_of).any()
    losers = dict(list(forecast.of_portfolio("scenario_losers").groupby("scenario")))
    rows = [
        (
            *(row.scenario, day(row.as_of) if dated else ""),
            *(percent(row.total_return, signed=True), money(row.amount)),
            *(percent(one, signed=True) for one in (row.worst_return, row.low_return, row.high_return)),
            _story(row, losers.get(row.scenario)),
        )
        for row in results.itertuples()
    ]
    columns = words("Scenario", "Positions of") | numbers("Result", forecast.in_money())
    columns |= numbers("Lowest point", "Range from", "Range to") | sentences("What happens")
    remarks = ["Shares of the portfolio's value."]
    if results["worst_return"].notna().any():
        remarks.append("A past period is applied to today's positions, bought and held.")
    if results["low_return"].notna().any():
        remarks.append("Where the rest follows a shock, nine outcomes in ten lie within the range.")
    return Table("Named scenarios", columns, rows, " ".join(remarks))


def _story(row: Any, losers: pd.DataFrame | None) -> str:
    lines = [row.description, *text(row.notes).splitlines()]
    if losers is not None:
        parts = (f"{one.asset} {percent(one.contribution)}" for one in losers.itertuples())
        lines.insert(1, f"Largest losses: {', '.join(parts)}.")
    return "\n".join(lines)
