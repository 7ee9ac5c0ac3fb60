"""This module shows a portfolio's risk against its benchmark, its sources, and its backtest."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from tailwatch import wording
from tailwatch.analysis.level import Level
from tailwatch.report.day import DayView
from tailwatch.report.elements import Answer, Chart, Element, Line
from tailwatch.report.figures import history, portfolio
from tailwatch.report.reading import LatestForecast
from tailwatch.report.scoring import Scorecards
from tailwatch.report.sections.backtests import verdict
from tailwatch.report.tables import Table, names, numbers, words
from tailwatch.report.wording import DAYS_A_YEAR, number, percent, percents, text
from tailwatch.risk.backtests.scorecard import Scorecard


def active_risk_at(forecast: DayView, level: Level) -> pd.Series | None:
    """Return the day's row of the view `active_risk` at one level, or None if there is no such row."""
    rows = forecast.result.active_risk
    at_level = level.rows_of(rows) if len(rows) else rows
    return at_level.iloc[0] if len(at_level) else None


def elements(
    forecast: LatestForecast, level: Level, scores: Scorecards, max_rows: int | None, max_days: int
) -> list[Element]:
    """Return the whole section on active risk at one level, or a line that says why there is none.

    The table lists at most `max_rows` positions, and the chart of the history at most `max_days` days.
    """
    if (risk := active_risk_at(forecast, level)) is None:
        return [_not_stored(forecast)]
    name, notes = risk["benchmark"], text(risk["notes"]).splitlines()
    if pd.isna(risk["active_var"]):
        return [Line(" ".join([f"Risk against {name} could not be measured.", *notes]), "warn")]
    return [
        _active_var_answer(forecast, level, risk),
        _tracking_answer(level, risk),
        _trust_answer(scores.active_card(forecast, level, name)),
        *(Line(note, "warn") for note in notes),
        *_history(forecast, level, name, max_days),
        *tables(forecast, level, max_rows),
    ]


def tables(forecast: DayView, level: Level, max_rows: int | None) -> list[Element]:
    """Return the active risk at every level, and its `max_rows` largest parts at the given level."""
    if (risk := active_risk_at(forecast, level)) is None or pd.isna(risk["active_var"]):
        return []
    return [_levels(forecast), *_contributions(forecast, level, max_rows)]


def _not_stored(forecast: LatestForecast) -> Line:
    if forecast.settings.get("benchmark"):
        return Line("Risk against the benchmark is not stored for this day:", command=forecast.run_command)
    return Line('No benchmark is set. To add one, give the portfolio benchmark = "NAME".')


def _active_var_answer(forecast: LatestForecast, level: Level, risk: pd.Series) -> Answer:
    var, amount = risk["active_var"], forecast.money(risk["active_var"])
    chance = wording.level(round(1 - level.confidence, 12))
    lines = [
        Line(f"The {level} active VaR: the chance of trailing {risk['benchmark']} by more is {chance}."),
        Line(f"If that happens, expect to trail by {percent(risk['active_es'])} on average."),
    ]
    aside = f"{percent(var)} of value" if amount else "of value"
    return Answer("How far could we fall behind?", amount or percent(var), lines, aside)


def _tracking_answer(level: Level, risk: pd.Series) -> Answer:
    lines = [Line(f"Scaled from {percent(risk['tracking_error'])} over {wording.days(level.horizon_days)}.")]
    if pd.notna(risk["beta"]):
        lines.append(Line(f"The beta to {risk['benchmark']} is {risk['beta']:z.2f}."))
    if pd.notna(risk["var_ratio"]):
        lines.append(Line(f"VaR is {risk['var_ratio']:.2f} times the benchmark's."))
    return Answer("How closely do we follow it?", percent(_annualised(risk)), lines, "tracking error a year")


def _annualised(risk: Mapping[str, Any]) -> float:
    """Return the annual tracking error of a row of `active_risk`, scaled by the square root of time."""
    return risk["tracking_error"] * math.sqrt(DAYS_A_YEAR / risk["horizon_days"])


def _trust_answer(card: Scorecard | None) -> Answer:
    question = "Has the active VaR held?"
    if card is None or card.n_tested == 0:
        line = Line("To build a record:", command="tailwatch backfill --from DATE --to DATE")
        return Answer(question, "Not tested yet", [line], tone="unknown")
    return verdict(question, card)


def _history(forecast: LatestForecast, level: Level, name: str, max_days: int) -> list[Element]:
    rows = forecast.rows("active_history", level)
    rows = rows[rows["benchmark"] == name].tail(max_days)
    if len(rows) < 2:
        return []
    caption = f"Returns are the portfolio's less those of {name}. VaR and ES are drawn below zero."
    return [Chart(f"The {level} active VaR and ES, day by day", history.var_history(rows), caption, "full")]


def _levels(forecast: DayView) -> Table:
    stored = forecast.result.active_risk.sort_values(["horizon_days", "confidence"])
    rows = [
        (
            str(Level(row["horizon_days"], row["confidence"])),
            *(percent(row["active_var"]), forecast.amount(row["active_var"]), percent(row["active_es"])),
            *(percent(row["tracking_error"]), percent(_annualised(row)), number(row["beta"], "z.2f")),
            *(percent(row["benchmark_var"]), number(row["var_ratio"], ".2f")),
        )
        for row in stored.to_dict("records")
    ]
    columns = words("") | numbers("Active VaR", forecast.money_title(), "Active ES", "Tracking error")
    columns |= numbers("Scaled to a year", "Beta", "Benchmark's VaR", "VaR ratio")
    caption = f"Forecasts from today's scenarios. A year is {DAYS_A_YEAR} days, by the square root of time."
    return Table(f"Against {stored['benchmark'].iloc[0]}", columns, rows, caption)


def _contributions(forecast: DayView, level: Level, max_rows: int | None) -> list[Element]:
    """Chart and tabulate the positions' component active VaR, beside their weights in the benchmark."""
    if (parts := forecast.largest_first(forecast.result.active_contributions, level, "asset")).empty:
        return []
    part = percents(parts["component_var"][:max_rows])

    def figures(row: Mapping[str, Any]) -> list[str]:
        weights = row["weight"], row["benchmark_weight"], row["weight"] - row["benchmark_weight"]
        return [
            *(number(one, "z.2%") for one in weights),
            *map(part, (row["component_var"], row["component_es"])),
        ]

    drawn, listed = parts.head(portfolio.MAX_BARS), portfolio.largest_and_rest(parts, max_rows)
    figure = portfolio.named_bars(drawn["asset"], {"Part of active VaR": drawn["component_var"]})
    caption = f"The largest {len(drawn)} of {len(parts):,}." if len(drawn) < len(parts) else ""
    table = Table(
        "Active positions",
        names("Asset") | numbers("Weight", "In the benchmark", "Active", "Part of VaR", "Part of ES"),
        [(row["asset"], *figures(row)) for row in listed.to_dict("records")],
        "A name adds risk by its active weight, times its return less the benchmark's. The parts add up. "
        "Here a future, forward or swap is weighed by its notional.",
        "half",
        total=("All", *figures(parts.sum(numeric_only=True))),
    )
    return [Chart(f"Contributions to the {level} active VaR", figure, caption), table]
