"""Risk against the benchmark, where it comes from, and whether its forecasts have held."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from tailwatch import wording
from tailwatch.analysis.level import Level
from tailwatch.report.day import ShownDay
from tailwatch.report.elements import Answer, Chart, Element, Line, Table, names, numbers, words
from tailwatch.report.figures import history, portfolio
from tailwatch.report.reading import LatestForecast
from tailwatch.report.scoring import Scorecards
from tailwatch.report.sections.backtests import verdict
from tailwatch.report.wording import DAYS_A_YEAR, number, percent, percents, text
from tailwatch.risk.backtests.scorecard import Scorecard


def today(forecast: ShownDay, level: Level) -> pd.Series | None:
    """Return the day's row of `active_risk` at that level, if it has a benchmark."""
    rows = forecast.result.active_risk
    at_level = level.rows_of(rows) if len(rows) else rows
    return at_level.iloc[0] if len(at_level) else None


def elements(
    forecast: LatestForecast, level: Level, scores: Scorecards, most: int | None, max_days: int
) -> list[Element]:
    if (risk := today(forecast, level)) is None:
        return [_not_stored(forecast)]
    name, notes = risk["benchmark"], text(risk["notes"]).splitlines()
    if pd.isna(risk["active_var"]):
        return [Line(" ".join([f"Risk against {name} could not be measured.", *notes]), "warn")]
    return [
        _shortfall(forecast, level, risk),
        _closeness(level, risk),
        _trust(scores.active_card(forecast, level, name)),
        *(Line(note, "warn") for note in notes),
        *_history(forecast, level, name, max_days),
        *tables(forecast, level, most),
    ]


def tables(forecast: ShownDay, level: Level, most: int | None) -> list[Element]:
    """Return the active risk at every level, and its `most` largest parts at this one."""
    if (risk := today(forecast, level)) is None or pd.isna(risk["active_var"]):
        return []
    return [_levels(forecast), *_contributions(forecast, level, most)]


def _not_stored(forecast: LatestForecast) -> Line:
    if forecast.settings.get("benchmark"):
        return Line("Risk against the benchmark is not stored for this day:", command=forecast.run_command)
    return Line('No benchmark is set. To add one, give the portfolio benchmark = "NAME".')


def _shortfall(forecast: LatestForecast, level: Level, risk: pd.Series) -> Answer:
    var, amount = risk["active_var"], forecast.money(risk["active_var"])
    chance = wording.level(round(1 - level.confidence, 12))
    lines = [
        Line(f"The {level} active VaR: the chance of trailing {risk['benchmark']} by more is {chance}."),
        Line(f"If that happens, expect to trail by {percent(risk['active_es'])} on average."),
    ]
    aside = f"{percent(var)} of value" if amount else "of value"
    return Answer("How far could we fall behind?", amount or percent(var), lines, aside)


def _closeness(level: Level, risk: pd.Series) -> Answer:
    lines = [Line(f"Scaled from {percent(risk['tracking_error'])} over {wording.days(level.horizon_days)}.")]
    if pd.notna(risk["beta"]):
        lines.append(Line(f"The beta to {risk['benchmark']} is {risk['beta']:z.2f}."))
    if pd.notna(risk["var_ratio"]):
        lines.append(Line(f"VaR is {risk['var_ratio']:.2f} times the benchmark's."))
    return Answer("How closely do we follow it?", percent(_yearly(risk)), lines, "tracking error a year")


def _yearly(risk: Mapping[str, Any]) -> float:
    return risk["tracking_error"] * math.sqrt(DAYS_A_YEAR / risk["horizon_days"])


def _trust(card: Scorecard | None) -> Answer:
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


def _levels(forecast: ShownDay) -> Table:
    stored = forecast.result.active_risk.sort_values(["horizon_days", "confidence"])
    rows = [
        (
            str(Level(row["horizon_days"], row["confidence"])),
            *(percent(row["active_var"]), forecast.amount(row["active_var"]), percent(row["active_es"])),
            *(percent(row["tracking_error"]), percent(_yearly(row)), number(row["beta"], "z.2f")),
            *(percent(row["benchmark_var"]), number(row["var_ratio"], ".2f")),
        )
        for row in stored.to_dict("records")
    ]
    columns = words("") | numbers("Active VaR", forecast.in_money(), "Active ES", "Tracking error")
    columns |= numbers("Scaled to a year", "Beta", "Benchmark's VaR", "VaR ratio")
    caption = f"Forecasts from today's scenarios. A year is {DAYS_A_YEAR} days, by the square root of time."
    return Table(f"Against {stored['benchmark'].iloc[0]}", columns, rows, caption)


def _contributions(forecast: ShownDay, level: Level, most: int | None) -> list[Element]:
    if (parts := forecast.by_size(forecast.result.active_contributions, level, "asset")).empty:
        return []
    part = percents(parts["component_var"][:most])

    def figures(row: Mapping[str, Any]) -> list[str]:
        weights = row["weight"], row["benchmark_weight"], row["weight"] - row["benchmark_weight"]
        return [
            *(number(one, "z.2%") for one in weights),
            *map(part, (row["component_var"], row["component_es"])),
        ]

    drawn = parts.head(portfolio.MAX_BARS)
    figure = portfolio.named_bars(drawn["asset"], {"Part of active VaR": drawn["component_var"]})
    caption = f"The largest {len(drawn)} of {len(parts):,}." if len(drawn) < len(parts) else ""
    table = Table(
        "Active positions",
        names("Asset") | numbers("Weight", "In the benchmark", "Active", "Part of VaR", "Part of ES"),
        [(row["asset"], *figures(row)) for row in portfolio.largest_and_rest(parts, most).to_dict("records")],
        "A name adds risk by its active weight, times its return less the benchmark's. The parts add up. "
        "Here a future, forward or swap is weighed by its notional.",
        "half",
        total=("All", *figures(parts.sum(numeric_only=True))),
    )
    return [Chart(f"Contributions to the {level} active VaR", figure, caption), table]
