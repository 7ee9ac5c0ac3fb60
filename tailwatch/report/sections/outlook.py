"""This module shows how much a portfolio could lose: VaR and ES, the distribution and the fan chart."""

import numpy as np

from tailwatch import wording
from tailwatch.analysis.level import Level
from tailwatch.report.day import DayView
from tailwatch.report.elements import Answer, Chart, Element, Line
from tailwatch.report.figures import portfolio
from tailwatch.report.reading import LatestForecast
from tailwatch.report.tables import Cell, Table, Width, numbers, words
from tailwatch.report.wording import percent


def loss_answer(forecast: LatestForecast, level: Level) -> Answer:
    """Return the card that states VaR and ES at one level in words, and in money if the value is known."""
    risk, ahead = forecast.risk_at(level), level.horizon_days
    amount, shortfall = forecast.money(risk["var"]), forecast.money(risk["es"])
    period = "the next trading day" if ahead == 1 else f"the next {ahead:,} trading days"
    chance = wording.level(round(1 - level.confidence, 12))
    average = f"{shortfall} ({percent(risk['es'])})" if shortfall else percent(risk["es"])
    lines = [
        Line(f"The {level} Value at Risk: the chance of losing more over {period} is {chance}."),
        Line(f"If that happens, expect to lose {average} on average: the Expected Shortfall."),
    ]
    if risk["var"] < 0:
        lines.append(Line("A negative figure is a gain."))
    if not amount:
        lines.append(Line("For amounts in money, give the portfolio a value in the settings."))
    aside = f"{percent(risk['var'])} of value" if amount else "of value"
    return Answer("How much could we lose?", amount or percent(risk["var"]), lines, aside, link="outlook")


def distribution(forecast: LatestForecast, level: Level) -> Chart:
    """Chart the forecast distribution of the return over the level's horizon, with VaR and ES marked."""
    stored, risk = forecast.rows("distributions"), forecast.risk_at(level)
    quantiles = stored.loc[stored["horizon_days"] == level.horizon_days, "quantiles"].iloc[0]
    figure = portfolio.distribution(np.asarray(quantiles, dtype=float), risk["var"], risk["es"])
    title = f"Outcomes after {wording.days(level.horizon_days)}"
    return Chart(title, figure, "Rebuilt from the forecast's stored quantiles.")


def fan_and_levels(forecast: LatestForecast) -> list[Element]:
    """Return the fan chart of simulated returns, if it is stored, and the table of VaR and ES by level."""
    fan = forecast.rows("fan")
    if fan.empty:
        missing = Line("A backfill stores no simulated fan. To add it:", command=forecast.run_command)
        return [levels(forecast, "half"), missing]
    caption = "Each band holds the simulated returns between two percentiles."
    return [Chart("The simulated fan", portfolio.fan(fan), caption), levels(forecast, "full")]


def levels(forecast: DayView, width: Width = "full") -> Table:
    """Tabulate the portfolio's VaR and ES at every horizon and confidence, as percentages and in money."""
    risk = forecast.portfolio_risk
    scaled = (risk["var_recalibrated"] != risk["var"]).any()
    rows = [
        (
            str(Level(row.horizon_days, row.confidence)),
            *(percent(row.var), forecast.money(row.var), percent(row.es), forecast.money(row.es)),
            Cell(f"± {percent(row.var_se)}", row.var_se) if row.var_se else "",
            percent(row.var_recalibrated) if scaled else "",
        )
        for row in risk.itertuples()
    ]
    columns = words("") | numbers("VaR", "VaR in money", "ES", "ES in money")
    columns |= numbers("Simulation error", "Recalibrated VaR")
    recalibrated = any(row[-1] for row in rows)
    caption = "The recalibrated VaR is scaled by its record of breaches." if recalibrated else ""
    return Table("Every horizon and level", columns, rows, caption, width)
