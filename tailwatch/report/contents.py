"""The page's sections in order, with a panel for each choice that the controls offer."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from functools import cached_property
from typing import Any

from tailwatch.analysis.level import Level
from tailwatch.report.elements import Chart, Element, Heading, Line, Panel, Section, Table
from tailwatch.report.reading import LatestForecast, ReportReader
from tailwatch.report.scoring import Scorecards
from tailwatch.report.sections import (
    assets,
    backtests,
    benchmark,
    comparison,
    data,
    groups,
    limits,
    outlook,
    overview,
    positions,
    rules,
    scenarios,
    sensitivities,
    studies,
)
from tailwatch.report.wording import day
from tailwatch.wording import counted, some

# These keep the file small and quick to write. Wherever one bites, the page says what is left out.
MAX_FORECASTS = 24
MAX_LEVELS = 9
MAX_ASSETS = 20  # of one portfolio
MAX_ASSETS_IN_ALL = 120
MAX_ROWS = 22  # of groups, limits or sensitivities
MAX_BREACHES = 10
MAX_POSITIONS = 1_000
MAX_POSITIONS_IN_ALL = 6_000
MAX_DAYS_IN_ALL = 120_000  # summed over portfolios, models, horizons and levels
MAX_WORKBOOK_DAYS = 1_300  # in a chart: five years
MAX_WORKBOOK_ACTIVE = 20  # positions in the table against the benchmark

DEFINITIONS = (
    "VaR (Value at Risk) is the loss that should be exceeded only as often as its level allows: at 99%, once "
    "in 100. ES (Expected Shortfall) is the mean loss when it is exceeded. Both are estimates from past "
    "prices, and neither is a worst case."
)


class Answers:
    """Of `views`, and of each portfolio's leading forecast. All of those must be chosen in the reader."""

    def __init__(
        self, reader: ReportReader, views: Sequence[tuple[LatestForecast, Level]], today: date
    ) -> None:
        views = [*views, *((forecast, forecast.levels[0]) for forecast in reader.leading)]
        forecasts = dict.fromkeys(forecast for forecast, _ in views)
        self._reader = reader
        self.scores = Scorecards(views)
        self._limits = {forecast: limits.standing(forecast) for forecast in forecasts}
        self._soundness = {one: data.soundness(one, reader.scope.as_of or today) for one in forecasts}

    def first_screen(self, forecast: LatestForecast, level: Level) -> list[Element]:
        return [
            outlook.loss(forecast, level),
            comparison.since_last(forecast, level),
            positions.drivers(forecast, level),
            self._limits[forecast],
            backtests.trust(forecast, level, self.scores),
            self._soundness[forecast],
        ]

    @cached_property
    def standings(self) -> list[overview.Standing]:
        with_forecast = (
            overview.standing_of(one, backtests.trust(one, one.levels[0], self.scores), self._soundness[one])
            for one in self._reader.leading
        )
        return [*with_forecast, *overview.never_forecast(self._reader)]


class Contents:
    def __init__(self, reader: ReportReader, today: date) -> None:
        self._reader = reader
        self._forecasts = reader.forecasts[:MAX_FORECASTS]
        reader.choose(self._forecasts, uncharted=reader.leading)
        self._views = [(s, level) for s in self._forecasts for level in s.levels[:MAX_LEVELS]]
        self._answers = Answers(reader, self._views, today)
        self._max_positions = min(MAX_POSITIONS, MAX_POSITIONS_IN_ALL // len(self._forecasts))
        self._max_days = MAX_DAYS_IN_ALL // len(self._views)
        self._max_assets = min(MAX_ASSETS, MAX_ASSETS_IN_ALL // len(self._forecasts))

    def controls(self) -> list[dict[str, Any]]:
        """What the script offers for each portfolio and model."""
        return [self._control(forecast) for forecast in self._forecasts]

    def sections(self) -> list[Section]:
        by_level, by_forecast, days = self._by_level, self._by_forecast, self._max_days
        standings, scores = self._answers.standings, self._answers.scores
        several = [Panel(overview.elements(standings, self._forecasts))] if len(standings) > 1 else []
        sections = [
            Section("summary", "", by_level(self._first_screen)),
            Section("overview", "All portfolios", several),
            Section("record", "The model's record", by_level(self._record)),
            Section(
                "limits",
                "Limits and rules",
                by_forecast(lambda s: [*limits.table(s, MAX_ROWS), *rules.elements(s)]),
            ),
            Section(
                "positions",
                "Where the risk comes from",
                by_level(positions.contributions)
                + by_forecast(lambda s: positions.every_position(s, self._max_positions))
                + by_forecast(lambda s: [*positions.exposures(s), *sensitivities.elements(s, MAX_ROWS)])
                + by_level(groups.risk_by_factor)
                + by_forecast(positions.dependence),
            ),
            Section("groups", "Groups", by_level(lambda s, level: groups.by_tag(s, level, MAX_ROWS))),
            Section(
                "benchmark",
                "Against the benchmark",
                by_level(lambda s, level: benchmark.elements(s, level, scores, positions.MAX_IN_TABLE, days)),
            ),
            Section(
                "stress",
                "Stress tests",
                [*by_forecast(scenarios.elements), Panel(studies.elements(self._reader))],
            ),
            Section(
                "outlook",
                "What could happen",
                by_level(lambda s, level: [outlook.distribution(s, level)])
                + by_forecast(outlook.fan_and_levels),
            ),
            Section(
                "compare",
                "Before and after",
                by_level(lambda s, level: comparison.elements(s, level, days)) + self._by_days(),
            ),
            Section(
                "assets",
                "Each asset",
                self._by_asset() + by_forecast(lambda s: assets.fits(s, self._max_assets)),
            ),
            Section("alerts", "Alerts", by_forecast(limits.alerts)),
            Section("data", "Warnings and notes", by_forecast(data.details) + self._left_out()),
        ]
        return [section for section in sections if section.panels]

    def _first_screen(self, forecast: LatestForecast, level: Level) -> list[Element]:
        others = overview.elsewhere(self._answers.standings, forecast.portfolio)
        return [_heading(forecast), *others, *self._answers.first_screen(forecast, level)]

    def _record(self, forecast: LatestForecast, level: Level) -> list[Element]:
        return [
            *backtests.history(forecast, level, self._max_days),
            *backtests.tests_and_ranking(forecast, level, self._answers.scores),
            *backtests.breaches(forecast, level, MAX_BREACHES),
        ]

    def _control(self, forecast: LatestForecast) -> dict[str, Any]:
        stored = forecast.rows("history", forecast.levels[0])["as_of"].tail(self._max_days)
        return {
            "name": f"{forecast.portfolio} · {forecast.model}",
            "levels": [str(level) for level in sorted(forecast.levels[:MAX_LEVELS])],
            "level": str(forecast.levels[0]),
            "assets": assets.charted(forecast, self._max_assets),
            "first_day": day(stored.iloc[0]),
            "last_day": day(forecast.as_of),
            "compared": comparison.opening_days(forecast)
            or [day(stored.tail(2).iloc[0]), day(forecast.as_of)],
        }

    def _by_level(self, elements: Callable[[LatestForecast, Level], Sequence[Element]]) -> list[Panel]:
        return [Panel(elements(s, level), self._when(s, level=str(level))) for s, level in self._views]

    def _by_forecast(self, elements: Callable[[LatestForecast], Sequence[Element]]) -> list[Panel]:
        return [Panel(elements(forecast), self._when(forecast)) for forecast in self._forecasts]

    def _by_asset(self) -> list[Panel]:
        return [
            Panel(assets.charts(forecast, asset), self._when(forecast, asset=asset))
            for forecast in self._forecasts
            for asset in assets.charted(forecast, self._max_assets)
        ]

    def _by_days(self) -> list[Panel]:
        return [
            Panel(elements, self._when(forecast, level=str(level), days=days))
            for forecast, level in self._views
            for days, elements in comparison.explained(forecast, level)
        ]

    def _when(self, forecast: LatestForecast, **others: str) -> dict[str, object]:
        return {"forecast": self._forecasts.index(forecast), **others}

    def _left_out(self) -> list[Panel]:
        names = [f"{s.portfolio} · {s.model}" for s in self._reader.forecasts[MAX_FORECASTS:]]
        names += sorted({str(level) for s in self._forecasts for level in s.levels[MAX_LEVELS:]})
        line = Line(
            f"Left out, to keep this page small: {some(names, 12)}.", command='tailwatch sql "FROM risk"'
        )
        return [Panel([line])] if names else []


def sheets(reader: ReportReader, today: date, provenance: str) -> dict[str, list[Element]]:
    if not reader.forecasts:
        return {"Summary": [*no_forecast(reader), Line(provenance)]}
    reader.choose([], uncharted=reader.forecasts)
    answers = Answers(reader, [(forecast, forecast.levels[0]) for forecast in reader.forecasts], today)
    # A board has no use for a portfolio that was closed, unless it asks for it.
    shown = [one for one in reader.leading if not one.retired or reader.scope.as_of] or reader.leading

    def each(elements: Callable[[LatestForecast, Level], Iterable[Element]]) -> list[Element]:
        found = {forecast: list(elements(forecast, forecast.levels[0])) for forecast in shown}
        return [element for forecast, own in found.items() if own for element in (_heading(forecast), *own)]

    def summary(forecast: LatestForecast, level: Level) -> Iterable[Element]:
        yield from answers.first_screen(forecast, level)
        yield outlook.levels(forecast)
        yield from positions.exposures(forecast)
        yield from (one for one in positions.contributions(forecast, level) if isinstance(one, Chart))

    def grouped(forecast: LatestForecast, level: Level) -> Iterable[Element]:
        yield from groups.by_tag(forecast, level, None)
        yield from _tables(groups.risk_by_factor(forecast, level))

    def backtest(forecast: LatestForecast, level: Level) -> Iterable[Element]:
        yield backtests.trust(forecast, level, answers.scores)
        yield from backtests.history(forecast, level, MAX_WORKBOOK_DAYS, shaded=False)
        yield from _tables(backtests.tests_and_ranking(forecast, level, answers.scores))
        yield from backtests.breaches(forecast, level, None)
        yield from backtests.latest_outcomes(forecast, level)

    def active(forecast: LatestForecast, level: Level) -> Iterable[Element]:
        if benchmark.today(forecast, level) is not None:
            yield from benchmark.elements(
                forecast, level, answers.scores, MAX_WORKBOOK_ACTIVE, MAX_WORKBOOK_DAYS
            )

    ad_hoc = _tables(studies.shocks_and_replays(reader, None))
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


def no_forecast(reader: ReportReader) -> list[Element]:
    return [
        Heading("No forecast yet", ""),
        *(Line(message, "bad") for message in reader.rows("failures")["message"].unique()[:5]),
        Line("To make the first one:", command="tailwatch run"),
    ]


def _heading(forecast: LatestForecast) -> Heading:
    facts = [f"as of {day(forecast.as_of)}", counted(len(forecast.assets), "position")]
    if value := forecast.money(1):
        facts.append(f"value {value}")
    return Heading(forecast.portfolio, " · ".join([*facts, f"model {forecast.model}"]))


def _tables(elements: Iterable[Element]) -> list[Element]:
    return [element for element in elements if isinstance(element, Table)]
