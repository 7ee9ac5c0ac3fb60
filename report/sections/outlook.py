"""How much could be lost: the headline, every level, the distribution and the fan."""

import numpy as np
import pandas as pd

from tailwatch import wording
from tailwatch.analysis.level import Level
from tailwatch.report.elements import (
    Answer,
    Chart,
    Element,
    Line,
    Table,
    Width,
    numbers,
    words,
)
from tailwatch.report.figures import portfolio
from tailwatch.report.figures.style import Figure
from tailwatch.report.reading import LatestForecast
from tailwatch.report.wording import percent


def loss(forecast: LatestForecast, level: Level) -> Answer:
    today, ahead = forecast.today(level), level.horizon_days
    amount, shortfall = forecast.money(today["var"]), forecast.money(today["es"])
    period = "the next trading day" if ahead == 1 else f"the next {ahead:,} trading days"
    chance = wording.level(round(1 - level.confidence, 12))
    average = f"{shortfall} ({percent(today['es'])})" if shortfall else percent(today["es"])
    lines = [
        Line(f"The {level} Value at Risk: the chance of losing more over {period} is {chance}."),
        Line(f"If that happens, expect to lose {average} on average: the Expected Shortfall."),
    ]
    if today["var"] < 0:
        lines.append(Line("A negative figure is a gain."))
    if not amount:
        lines.append(Line("For amounts in money, give the portfolio a value in the settings."))
    aside = f"{percent(today['var'])} of value" if amount else "of value"
    return Answer("How much could we lose?", amount or percent(today["var"]), lines, aside, link="outlook")


def distribution_figure(forecast: LatestForecast, level: Level) -> Figure:
    stored, today = forecast.rows("distributions"), forecast.today(level)
    quantiles = stored.loc[stored["horizon_days"] == level.horizon_days, "quantiles"].iloc[0]
    return portfolio.distribution(np.asarray(quantiles, dtype=float), today["var"], today["es"])


def distribution(forecast: LatestForecast, level: Level) -> list[Element]:
    title = f"Outcomes after {wording.days(level.horizon_days)}"
    return [
        Chart(title, distribution_figure(forecast, level), "Rebuilt from the forecast's stored quantiles.")
    ]


def fan_and_levels(forecast: LatestForecast) -> list[Element]:
    fan = forecast.rows("fan")
    if fan.empty:
        missing = Line("A backfill stores no simulated fan. To add it:", command=forecast.run_command)
        return [_levels(forecast, "half"), missing]
    caption = "Each band holds the simulated returns between two percentiles."
    return [Chart("The simulated fan", portfolio.fan(fan), caption), _levels(forecast, "full")]


def _levels(forecast: LatestForecast, width: Width) -> Table:
    history = forecast.rows("history")
    today = history[history["as_of"] == forecast.as_of].sort_values(["horizon_days", "confidence"])
    scaled = (today["var_recalibrated"] != today["var"]).any()
    columns = {
        "VaR": today["var"].map(percent),
        "VaR in money": today["var"].map(forecast.money),
        "ES": today["es"].map(percent),
        "ES in money": today["es"].map(forecast.money),
        "Simulation error of VaR": today["var_se"].map(lambda error: f"± {percent(error)}" if error else ""),
        "Recalibrated VaR": today["var_recalibrated"].map(percent if scaled else lambda _: ""),
    }
    shown = pd.DataFrame({name: column for name, column in columns.items() if (column != "").any()})
    levels = map(Level, today["horizon_days"], today["confidence"])
    rows = [(str(level), *row) for level, row in zip(levels, shown.itertuples(index=False), strict=True)]
    caption = (
        "The recalibrated VaR is scaled by its record of breaches." if "Recalibrated VaR" in shown else ""
    )
    return Table("Every horizon and level", words("") | numbers(*shown), rows, caption, width)
