"""Risk by common factor, specific risk, and the check against the top-down model."""

from tailwatch.analysis.level import Level
from tailwatch.diagnostics import sentences
from tailwatch.forecast.plan import Detail
from tailwatch.report.elements import Element, Line, Table, names, numbers, words
from tailwatch.report.reading import LatestForecast
from tailwatch.report.wording import number, percent

_FIGURES = ("component_var", "component_es", "var")


def risk_by_factor(forecast: LatestForecast, level: Level) -> list[Element]:
    sources = forecast.rows("factor_risk", level)
    if len(forecast.assets) == 1 or (sources.empty and forecast.stored["detail"] >= Detail.FULL):
        return []
    if sources.empty:
        return [
            Line(
                "A backfill stores no risk by factor. For a model that has factors:",
                command=forecast.run_command,
            )
        ]
    if len(sources) == 1:
        return [Line("The window shows no factor that the assets share, so all their risk is specific.")]
    rows = [
        (
            row["source"].capitalize(),
            row["closest_assets"] if row["source"] != "specific" else "",
            number(row["next_sigma"], ".2f"),
            *(percent(row[name]) for name in _FIGURES),
        )
        for row in sources.to_dict("records")
    ]
    caption = (
        "The factors are found in the window's returns, afresh each day. Specific risk is what they leave. "
        "Volatility is the next day's over the usual; the rest are shares of the portfolio's value."
    )
    columns = (
        words("Source")
        | names("Moves most with")
        | numbers("Volatility", "Part of VaR", "Part of ES", "VaR alone")
    )
    total = ("Portfolio", "", "", *(percent(sources[name].sum()) for name in _FIGURES[:2]), "")
    return [Table("Risk by factor, and specific risk", columns, rows, caption, total=total)]


def model_warnings(forecast: LatestForecast) -> list[Line]:
    return [
        Line(text, "warn") for text in sentences(d for d in forecast.diagnostics if d.code == "model_check")
    ]
