"""Puts the sheets in a file.

The workbook's sheets in order. Each has every portfolio in turn, under its leading model and level.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from io import BytesIO

from xlsxwriter import Workbook

from tailwatch.analysis.level import Level
from tailwatch.report.answers import DEFINITIONS, Answers, heading, no_forecast
from tailwatch.report.elements import Chart, Element, Line, Table
from tailwatch.report.reading import LatestForecast, ReportReader
from tailwatch.report.sections import (
    benchmark,
    data,
    factors,
    groups,
    limits,
    outlook,
    overview,
    positions,
    record,
    rules,
    scenarios,
    sensitivities,
    studies,
)
from tailwatch.report.workbook.cells import Cells
from tailwatch.report.workbook.charts import NativeCharts
from tailwatch.report.workbook.sheet import SheetWriter


def workbook_of(title: str, sheets: Mapping[str, Sequence[Element]]) -> bytes:
    file = BytesIO()
    # Whatever the library writes by itself, such as a list's headers, must stay text too.
    book = Workbook(file, {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False})
    book.set_properties({"title": title})
    cells, blank = Cells(book), [book.add_worksheet(name) for name in sheets]
    charts = NativeCharts(book, cells)
    for sheet, (name, elements) in zip(blank, sheets.items(), strict=True):
        SheetWriter(sheet, cells, charts, elements).write(title if sheet is blank[0] else name)
    book.close()
    return file.getvalue()


MAX_DAYS = 1_300  # of a chart: five years
MAX_ACTIVE = 20  # positions


def sheets(reader: ReportReader, today: date, provenance: str) -> dict[str, list[Element]]:
    if not reader.forecasts:
        return {"Summary": [*no_forecast(reader), Line(provenance)]}
    reader.choose([], uncharted=reader.forecasts)
    answers = Answers(reader, [(forecast, forecast.levels[0]) for forecast in reader.forecasts], today)
    # A board has no use for a portfolio that was closed, unless it asks for it.
    shown = [one for one in reader.leading if not one.retired or reader.scope.as_of] or reader.leading

    def each(elements: Callable[[LatestForecast, Level], Iterable[Element]]) -> list[Element]:
        found = {forecast: list(elements(forecast, forecast.levels[0])) for forecast in shown}
        return [element for forecast, own in found.items() if own for element in (heading(forecast), *own)]

    def summary(forecast: LatestForecast, level: Level) -> Iterable[Element]:
        yield from answers.first_screen(forecast, level)
        yield outlook.levels(forecast)
        yield from positions.exposures(forecast)
        yield from (one for one in positions.contributions(forecast, level) if isinstance(one, Chart))

    def grouped(forecast: LatestForecast, level: Level) -> Iterable[Element]:
        yield from groups.by_tag(forecast, level, None)
        yield from (one for one in factors.risk_by_factor(forecast, level) if isinstance(one, Table))

    def backtest(forecast: LatestForecast, level: Level) -> Iterable[Element]:
        yield answers.trust(forecast, level)
        yield from record.history(forecast, level, MAX_DAYS, shaded=False)
        yield from (one for one in answers.backtests(forecast, level) if isinstance(one, Table))
        yield from record.breaches(forecast, level, None)
        yield from record.latest_outcomes(forecast, level)

    def active(forecast: LatestForecast, level: Level) -> Iterable[Element]:
        if benchmark.today(forecast, level) is not None:
            yield from benchmark.elements(forecast, level, answers.scores, MAX_ACTIVE, MAX_DAYS)

    ad_hoc = [one for one in studies.shocks_and_replays(reader, None) if isinstance(one, Table)]
    found = {
        "Summary": [
            *overview.elements(answers.standings),
            *each(summary),
            Line(DEFINITIONS),
            Line(provenance),
        ],
        "Positions": each(lambda forecast, _: positions.every_position(forecast, None)),
        "Groups": each(grouped),
        "Sensitivities": each(lambda forecast, _: sensitivities.elements(forecast, None)),
        "Benchmark": each(active),
        "Stress": [*each(lambda forecast, _: scenarios.elements(forecast)), *ad_hoc],
        "Backtest": each(backtest),
        "Limits": each(lambda forecast, _: limits.table(forecast, None)),
        "Rules": each(lambda forecast, _: rules.elements(forecast)),
        "Alerts and data": each(
            lambda forecast, _: [*limits.alerts(forecast), *data.details(forecast, None)]
        ),
    }
    return {name: elements for name, elements in found.items() if elements}
