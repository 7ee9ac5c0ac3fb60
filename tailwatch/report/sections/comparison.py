"""Any two stored days side by side. The page's script picks the two days out of these series."""

from dataclasses import dataclass

import pandas as pd

from tailwatch.analysis.level import Level
from tailwatch.analysis.risk_change import COPULA_MEASURES, NOISE_MULTIPLE
from tailwatch.report.elements import Chart, Comparison, Element, Line
from tailwatch.report.figures import history, style
from tailwatch.report.figures.style import Figure
from tailwatch.report.reading import MAX_FOLLOWED, LatestForecast
from tailwatch.report.wording import day

COMMAND = "tailwatch compare --before DATE --after DATE"


@dataclass(frozen=True, eq=False)
class _Measure:
    label: str
    values: pd.Series  # by day; NaN where there is none
    drawn: bool = False
    unit: str = "percent"


def elements(forecast: LatestForecast, level: Level, max_days: int) -> list[Element]:
    rows = forecast.rows("history", level)
    if len(rows) == 1:
        return [Line("Only one day is stored. To set another beside it:", command=COMMAND)]
    caption = f"The {level} figures, as shares of the portfolio's value."
    if len(forecast.assets) > MAX_FOLLOWED:
        caption += f" The parts are those of today's {MAX_FOLLOWED} largest contributors."
    if len(rows) > max_days:
        caption += f" The last {max_days:,} of {len(rows):,} days can be chosen; tailwatch compare takes any."
    rows, measures = rows.tail(max_days), _measures(forecast, level)
    series = {
        "dates": style.dates(rows["as_of"]),
        "settings": rows["settings_hash"].factorize()[0],
        "noise": NOISE_MULTIPLE * rows["var_se"].to_numpy(),
        "rows": [
            {"label": m.label, "unit": m.unit, "drawn": m.drawn, "values": m.values.tail(max_days).to_numpy()}
            for m in measures
        ],
    }
    chart = Chart("Risk on the two days", _figure(measures, *rows["as_of"].iloc[-2:]))
    return [Comparison(chart, series, caption)]


def figure(forecast: LatestForecast, level: Level, before: pd.Timestamp, after: pd.Timestamp) -> Figure:
    return _figure(_measures(forecast, level), before, after)


def _figure(measures: list[_Measure], before: pd.Timestamp, after: pd.Timestamp) -> Figure:
    drawn = [measure for measure in measures if measure.drawn]
    first, second = ((day(when), [measure.values[when] for measure in drawn]) for when in (before, after))
    return history.before_after([measure.label for measure in drawn], first, second)


def _measures(forecast: LatestForecast, level: Level) -> list[_Measure]:
    """VaR comes first: the script tests its change against the simulation's error."""
    rows = forecast.rows("history", level).set_index("as_of")
    measures = [_Measure("VaR", rows["var"], True), _Measure("ES", rows["es"], True)]
    if len(forecast.assets) > 1:
        parts = forecast.rows("holdings_history", level)
        parts = parts.pivot(index="as_of", columns="asset", values="component_var").reindex(rows.index)
        followed = forecast.assets[:MAX_FOLLOWED]
        measures += [_Measure(f"Part of VaR: {asset}", parts[asset], True) for asset in followed]
    copulas = forecast.rows("copulas").set_index("as_of").reindex(rows.index)
    measures += [
        _Measure("Volatility over the horizon", rows["volatility"]),
        _Measure(COPULA_MEASURES["mean_correlation"], copulas["mean_correlation"], unit="number"),
        _Measure(COPULA_MEASURES["copula_nu"], copulas["nu"], unit="number"),
    ]
    return [measure for measure in measures if measure.values.notna().any()]
