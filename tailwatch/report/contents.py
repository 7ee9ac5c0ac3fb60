"""The page's sections in order, with a panel for each choice that the controls offer."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

from tailwatch.analysis.level import Level
from tailwatch.report.answers import Answers, heading
from tailwatch.report.elements import Element, Line, Panel, Section
from tailwatch.report.reading import LatestForecast, ReportReader
from tailwatch.report.sections import (
    assets,
    benchmark,
    changes,
    comparison,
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
from tailwatch.report.wording import day
from tailwatch.wording import some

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
                + by_level(factors.risk_by_factor)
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
                by_level(outlook.distribution) + by_forecast(outlook.fan_and_levels),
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
        return [heading(forecast), *others, *self._answers.first_screen(forecast, level)]

    def _record(self, forecast: LatestForecast, level: Level) -> list[Element]:
        return [
            *record.history(forecast, level, self._max_days),
            *self._answers.backtests(forecast, level),
            *record.breaches(forecast, level, MAX_BREACHES),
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
            "compared": changes.opening_days(forecast) or [day(stored.tail(2).iloc[0]), day(forecast.as_of)],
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
            for days, elements in changes.explained(forecast, level)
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
