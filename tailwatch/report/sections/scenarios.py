"""This module shows stress results. Named scenarios, shocks and replays all share one layout of table."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from tailwatch.report.elements import Chart, Element, Heading, Line
from tailwatch.report.figures import portfolio
from tailwatch.report.reading import LatestForecast
from tailwatch.report.tables import Cell, Table, names, numbers, sentences, words
from tailwatch.report.wording import DAYS_A_YEAR, day, money, percent, text
from tailwatch.wording import level

MAX_BARS = 20
MAX_ASSETS = 10

# The titles of the further returns that `stress_scenarios`, `stress_shocks` or `stress_replays` hold.
_RETURNS = {
    "worst_return": "Lowest point",
    "worst_day_return": "Worst day",
    "median_return": "Median",
    "low_return": "Range from",
    "high_return": "Range to",
}
_COLUMNS = (
    *("scenario", "first_date", "last_date", "portfolio", "model", "as_of", "total_return", "value"),
    *("var", "confidence", "probability", "beyond_data", "worst_date", "worst_day", "notes", *_RETURNS),
)
_AS_TOTAL = {"expected_return": "total_return"}


def current(forecast: LatestForecast) -> pd.DataFrame:
    """Return the portfolio's rows of `stress_scenarios` with a result for the forecast's day or later."""
    rows = forecast.portfolio_rows("scenarios").dropna(subset="total_return")
    return rows[rows["as_of"] >= forecast.as_of]


def elements(forecast: LatestForecast) -> list[Element]:
    """Chart and tabulate the latest result of each scenario on the forecast's portfolio."""
    stored, found = forecast.portfolio_rows("scenarios"), list[Element]()
    if stored.empty:
        return [
            Line("No named scenario has been run on this portfolio.", command="tailwatch stress scenario")
        ]
    if len(today := current(forecast)) > 1:
        drawn = today.head(MAX_BARS)
        figure = portfolio.named_bars(drawn["scenario"], {"Result": drawn["total_return"]})
        caption = f"The worst {len(drawn)} of {len(today)}." if len(drawn) < len(today) else ""
        found.append(Chart("Gain or loss in each scenario", figure, caption, "full"))
    if len(known := stored.dropna(subset="total_return")):
        losers = dict(list(forecast.portfolio_rows("scenario_losers").groupby("scenario")))
        notes = [_scenario_notes(row, losers.get(row.scenario)) for row in known.itertuples()]
        known = known.assign(notes=notes)
        implied = ["portfolio"] if (known["as_of"] != forecast.as_of).any() else ["portfolio", "as_of"]
        found.append(result_table("Named scenarios", known.drop(columns=implied), forecast.money_title()))
    if len(failed := stored[stored["total_return"].isna()]):
        rows = [(row.scenario, text(row.notes)) for row in failed.itertuples()]
        found.append(Table("Scenarios with no result", names("Scenario") | sentences("Why"), rows))
    return found


def table(rows: pd.DataFrame) -> list[Element]:
    """Lay out one portfolio's rows of `stress_scenarios`: results, worst first, then each remark once.

    A scenario that has no result is among the remarks, with the reason.
    """
    remarks = [
        (row.scenario, f"No result. {note}" if pd.isna(row.total_return) else note)
        for row in rows.itertuples()
        for note in text(row.notes).splitlines()
    ]
    tables = (
        result_table("Named scenarios", _worst_first(rows).drop(columns=["portfolio", "as_of", "notes"])),
        Table("", names("Scenario") | sentences("Remark"), remarks),
    )
    return [one for one in tables if one.rows]


def study(rows: pd.DataFrame, assets: pd.DataFrame) -> Iterator[Element]:
    """Lay out one shock, one replay or some named scenarios of one portfolio, without the text of any note.

    `rows` come from `stress_shocks`, `stress_replays` or `stress_scenarios`, and `assets` from its table of
    positions, which are shown unless there are several scenarios.
    """
    rows, first = rows.rename(columns=_AS_TOTAL), rows.iloc[0]
    is_conditional = pd.notna(first.get("probability"))
    when = f"model {first['model']}, the day after" if is_conditional else "as held on"
    yield Heading(f"Portfolio {first['portfolio']}", f"{when} {day(first['as_of'])}")
    # A shock has a row for each confidence level.
    known = _worst_first(rows.head(1) if "confidence" in rows else rows)
    known = known.assign(notes=["See the note." if text(note) else "" for note in known["notes"]])
    is_single = "confidence" in rows or len(rows) == 1
    shown = known.drop(columns=["portfolio", "model", "as_of", "var", "confidence"], errors="ignore")
    yield result_table(first.get("description", "") if is_single else "", shown)
    if is_conditional:
        listed = [
            (level(confidence), percent(var), percent(es), money(var * value), money(es * value))
            for confidence, var, es, value in rows[["confidence", "var", "es", "value"]].to_numpy()
        ]
        yield Table("", words("Level") | numbers("VaR", "ES", "VaR in money", "ES in money"), listed)
    if is_single and len(known):
        yield _position_table(assets.rename(columns=_AS_TOTAL))


def result_table(title: str, rows: pd.DataFrame, in_money: str = "In money") -> Table:
    """Tabulate rows of `stress_scenarios`, `stress_shocks` or `stress_replays`, in the order given.

    A column that `rows` lack is left out of the table. `in_money` is the title of the column of amounts.
    """
    rows = rows.rename(columns=_AS_TOTAL).reindex(columns=_COLUMNS)
    # With the other risk factors held still there is one outcome, which a median and VaR would only repeat.
    spread = ["median_return", "var", "confidence"]
    rows[spread] = rows[spread].where(rows["probability"].notna(), axis=0)
    listed = [
        (
            *(text(row.scenario), day(row.first_date), day(row.last_date)),
            *(text(row.portfolio), text(row.model), day(row.as_of)),
            *(percent(row.total_return, signed=True), money(row.total_return * row.value)),
            *(percent(getattr(row, column), signed=True) for column in _RETURNS),
            *(
                percent(row.var),
                "" if pd.isna(row.confidence) else Cell(level(row.confidence), row.confidence),
            ),
            "\n".join(_remarks(row)),
        )
        for row in rows.itertuples()
    ]
    columns = names("Scenario") | words("From", "To") | names("Portfolio", "Model") | words("Positions of")
    columns |= numbers("Result", in_money, *_RETURNS.values(), "VaR", "At") | sentences("What happens")
    caption = "Shares of the portfolio's value."
    if rows["worst_return"].notna().any():
        caption += " A past period is applied to today's positions, bought and held."
    if rows["low_return"].notna().any():
        caption += " Where the rest follows a shock, the result is the mean, and nine outcomes in ten"
        caption += " lie within the range."
    return Table(title, columns, listed, caption)


def _worst_first(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.dropna(subset="total_return").sort_values("total_return", kind="stable")


def _remarks(row: Any) -> Iterator[str]:
    if pd.notna(row.worst_date):
        yield f"The lowest point is on {day(row.worst_date)}, and the worst day is {day(row.worst_day)}."
    if pd.notna(row.probability):
        often = _how_often(row.probability)
        yield f"At that day's volatility the model expects a move that large, either way, {often}."
    yield from text(row.notes).splitlines()
    if pd.notna(row.beyond_data) and row.beyond_data:
        yield "The shock lies beyond the data."


def _how_often(probability: float) -> str:
    """Put a daily probability in words, such as "on 1.2% of days" or "once in 8 years"."""
    years = 1 / max(probability, 1e-300) / DAYS_A_YEAR
    if years < 2:
        return f"on {probability * 100:.2g}% of days"
    return f"once in {years:.0f} years" if years < 100 else "less than once in a century"


def _scenario_notes(row: Any, losers: pd.DataFrame | None) -> str:
    """Return a scenario's description, the positions that lose most in it, and its notes, a line each."""
    lines = [row.description, *text(row.notes).splitlines()]
    if losers is not None:
        parts = (f"{one.asset} {percent(one.contribution)}" for one in losers.itertuples())
        lines.insert(1, f"Largest losses: {', '.join(parts)}.")
    return "\n".join(lines)


def _position_table(assets: pd.DataFrame) -> Table:
    """Tabulate the positions that add most to a stress result, whether they gain or lose."""
    largest = assets.sort_values("contribution", key=abs, ascending=False).head(MAX_ASSETS)
    returns = largest.reindex(columns=["total_return", "low_return", "high_return", "contribution"])
    listed = [
        (row.asset, percent(row.weight), *(percent(one, signed=True) for one in figures))
        for row, figures in zip(largest.itertuples(), returns.to_numpy(), strict=True)
    ]
    columns = names("Asset") | numbers("Weight", "Move", "Range from", "Range to", "Part of the result")
    title = f"The {len(largest)} largest of {len(assets)} parts" if len(largest) < len(assets) else ""
    return Table(title, columns, listed)
