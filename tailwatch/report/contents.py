"""This module decides which elements the web page's sections and the workbook's sheets hold, in order."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from functools import cached_property
from typing import Any

from tailwatch.analysis.level import Level
from tailwatch.report.elements import Chart, Element, Heading, Line, Panel, Section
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
    profit,
    rules,
    scenarios,
    sensitivities,
    studies,
)
from tailwatch.report.tables import Table
from tailwatch.report.wording import day
from tailwatch.wording import counted, some

# These caps keep the file small and quick to write. Wherever one applies, the page says what is left out.
MAX_FORECASTS = 24  # pairs of a portfolio and a model
MAX_LEVELS = 9
MAX_ASSETS = 20  # of one portfolio
MAX_ASSETS_IN_ALL = 120
MAX_ROWS = 22  # of groups, limits or sensitivities
MAX_BREACHES = 10
MAX_POSITIONS = 1_000  # of one portfolio
MAX_POSITIONS_IN_ALL = 6_000
MAX_DAYS_IN_ALL = 120_000  # summed over portfolios, models, horizons and levels
MAX_SHEET_DAYS = 1_300  # in a chart of the workbook: five years
MAX_SHEET_ACTIVE = 20  # positions in the workbook's table against the benchmark

DEFINITIONS = (
    "VaR (Value at Risk) is the loss that should be exceeded only as often as its level allows: at 99%, once "
    "in 100. ES (Expected Shortfall) is the mean loss when it is exceeded. Both are estimates from past "
    "prices, and neither is a worst case."
)


class FirstScreens:
    """FirstScreens builds the summaries that open the page and the workbook.

    It covers each pair of a forecast and a level in `views`, and one forecast of every portfolio. The reader
    must already have chosen all of these.
    """

    def __init__(
        self, reader: ReportReader, views: Sequence[tuple[LatestForecast, Level]], today: date
    ) -> None:
        views = [*views, *((forecast, forecast.levels[0]) for forecast in reader.leading)]
        forecasts = dict.fromkeys(forecast for forecast, _ in views)
        self._reader = reader
        self.scores = Scorecards(views)
        self._limits = {forecast: limits.breach_answer(forecast) for forecast in forecasts}
        self._quality = {one: data.quality_answer(one, reader.scope.as_of or today) for one in forecasts}

    def answers(self, forecast: LatestForecast, level: Level) -> list[Element]:
        """Return the six cards on a forecast: loss, change, drivers, limits, backtest and data quality."""
        return [
            outlook.loss_answer(forecast, level),
            comparison.change_answer(forecast, level),
            positions.drivers_answer(forecast, level),
            self._limits[forecast],
            backtests.trust_answer(forecast, level, self.scores),
            self._quality[forecast],
        ]

    @cached_property
    def statuses(self) -> list[overview.PortfolioStatus]:
        """Return for each portfolio whether it needs attention, including those with only failed runs."""
        statuses = []
        for forecast in self._reader.leading:
            trust = backtests.trust_answer(forecast, forecast.levels[0], self.scores)
            statuses.append(overview.status_of(forecast, trust, self._quality[forecast]))
        return [*statuses, *overview.failed_portfolios(self._reader)]


class PageContents:
    """PageContents builds the web page's sections, with a panel for each choice that its controls offer."""

    def __init__(self, reader: ReportReader, today: date) -> None:
        self._reader = reader
        self._forecasts = reader.forecasts[:MAX_FORECASTS]
        reader.choose(self._forecasts, uncharted=reader.leading)
        self._views = [(f, level) for f in self._forecasts for level in f.levels[:MAX_LEVELS]]
        self._screens = FirstScreens(reader, self._views, today)
        self._max_positions = min(MAX_POSITIONS, MAX_POSITIONS_IN_ALL // len(self._forecasts))
        self._max_days = MAX_DAYS_IN_ALL // len(self._views)
        self._max_assets = min(MAX_ASSETS, MAX_ASSETS_IN_ALL // len(self._forecasts))

    def controls(self) -> list[dict[str, Any]]:
        """Return the levels, assets and dates that the page's controls offer for each portfolio and model."""
        return [self._control(forecast) for forecast in self._forecasts]

    def sections(self) -> list[Section]:
        """Return the page's sections from top to bottom, without those that have no panel."""
        by_level, by_forecast, days = self._by_level, self._by_forecast, self._max_days
        statuses, scores = self._screens.statuses, self._screens.scores
        several = [Panel(overview.elements(statuses, self._forecasts))] if len(statuses) > 1 else []
        explained = by_forecast(lambda f: profit.elements(f, profit.MAX_POSITIONS))
        sections = [
            Section("summary", "", by_level(self._first_screen)),
            Section("overview", "All portfolios", several),
            Section("record", "The model's record", by_level(self._record)),
            Section("profit", "Where the profit came from", [one for one in explained if one.elements]),
            Section(
                "limits",
                "Limits and rules",
                by_forecast(lambda f: [*limits.table(f, MAX_ROWS), *rules.elements(f)]),
            ),
            Section(
                "positions",
                "Where the risk comes from",
                by_level(positions.contributions)
                + by_forecast(lambda f: positions.every_position(f, self._max_positions))
                + by_forecast(lambda f: [*positions.exposures(f), *sensitivities.elements(f, MAX_ROWS)])
                + by_level(groups.risk_by_factor)
                + by_forecast(positions.dependence),
            ),
            Section("groups", "Groups", by_level(lambda f, level: groups.by_tag(f, level, MAX_ROWS))),
            Section(
                "benchmark",
                "Against the benchmark",
                by_level(lambda f, level: benchmark.elements(f, level, scores, positions.MAX_IN_TABLE, days)),
            ),
            Section(
                "stress",
                "Stress tests",
                [*by_forecast(scenarios.elements), Panel(studies.elements(self._reader))],
            ),
            Section(
                "outlook",
                "What could happen",
                by_level(lambda f, level: [outlook.distribution(f, level)])
                + by_forecast(outlook.fan_and_levels),
            ),
            Section(
                "compare",
                "Before and after",
                by_level(lambda f, level: comparison.elements(f, level, days)) + self._by_days(),
            ),
            Section(
                "assets",
                "Each asset",
                self._by_asset() + by_forecast(lambda f: assets.fits(f, self._max_assets)),
            ),
            Section("alerts", "Alerts", by_forecast(limits.alerts)),
            Section("data", "Warnings and notes", by_forecast(data.details) + self._left_out()),
        ]
        return [section for section in sections if section.panels]

    def _first_screen(self, forecast: LatestForecast, level: Level) -> list[Element]:
        others = overview.other_portfolio_warnings(self._screens.statuses, forecast.portfolio)
        return [_heading(forecast), *others, *self._screens.answers(forecast, level)]

    def _record(self, forecast: LatestForecast, level: Level) -> list[Element]:
        return [
            *backtests.history(forecast, level, self._max_days),
            *backtests.tests_and_ranking(forecast, level, self._screens.scores),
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
            "compared": comparison.initial_days(forecast),
        }

    def _by_level(self, elements: Callable[[LatestForecast, Level], Sequence[Element]]) -> list[Panel]:
        return [Panel(elements(f, level), self._when(f, level=str(level))) for f, level in self._views]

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
            for days, elements in comparison.stored_explanations(forecast, level)
        ]

    def _when(self, forecast: LatestForecast, **others: str) -> dict[str, object]:
        """Return the values of the page's controls for which a panel on this forecast is shown."""
        return {"forecast": self._forecasts.index(forecast), **others}

    def _left_out(self) -> list[Panel]:
        """Return a panel that names the forecasts and levels for which the page has no room, if any."""
        names = [f"{f.portfolio} · {f.model}" for f in self._reader.forecasts[MAX_FORECASTS:]]
        names += sorted({str(level) for f in self._forecasts for level in f.levels[MAX_LEVELS:]})
        line = Line(
            f"Left out, to keep this page small: {some(names, 12)}.", command='tailwatch sql "FROM risk"'
        )
        return [Panel([line])] if names else []


def sheets(reader: ReportReader, today: date, provenance: str) -> dict[str, list[Element]]:
    """Return the elements of each sheet of the workbook, by its name. Empty sheets are left out.

    A sheet has every portfolio in turn, under one model and at one horizon and confidence. `provenance` is
    the sentence that says when and from what the report was written.
    """
    if not reader.forecasts:
        return {"Summary": [*no_forecast(reader), Line(provenance)]}
    reader.choose([], uncharted=reader.forecasts)
    screens = FirstScreens(reader, [(forecast, forecast.levels[0]) for forecast in reader.forecasts], today)
    # A closed portfolio is left out, unless a past day was asked for or there is no other portfolio.
    shown = [one for one in reader.leading if not one.retired or reader.scope.as_of] or reader.leading

    def for_each(elements: Callable[[LatestForecast, Level], Iterable[Element]]) -> list[Element]:
        parts = {forecast: list(elements(forecast, forecast.levels[0])) for forecast in shown}
        return [
            element for forecast, part in parts.items() if part for element in (_heading(forecast), *part)
        ]

    def summary(forecast: LatestForecast, level: Level) -> Iterable[Element]:
        yield from screens.answers(forecast, level)
        yield outlook.levels(forecast)
        yield from positions.exposures(forecast)
        yield from (one for one in positions.contributions(forecast, level) if isinstance(one, Chart))

    def grouped(forecast: LatestForecast, level: Level) -> Iterable[Element]:
        yield from groups.by_tag(forecast, level, None)
        yield from _tables(groups.risk_by_factor(forecast, level))

    def backtest(forecast: LatestForecast, level: Level) -> Iterable[Element]:
        yield backtests.trust_answer(forecast, level, screens.scores)
        yield from backtests.history(forecast, level, MAX_SHEET_DAYS, shaded=False)
        yield from _tables(backtests.tests_and_ranking(forecast, level, screens.scores))
        yield from backtests.breaches(forecast, level, None)
        yield from backtests.latest_outcomes(forecast, level)

    def active(forecast: LatestForecast, level: Level) -> Iterable[Element]:
        if benchmark.active_risk_at(forecast, level) is not None:
            yield from benchmark.elements(forecast, level, screens.scores, MAX_SHEET_ACTIVE, MAX_SHEET_DAYS)

    ad_hoc = _tables(studies.shocks_and_replays(reader, None))
    by_name = {
        "Summary": [
            *overview.elements(screens.statuses),
            *for_each(summary),
            Line(DEFINITIONS),
            Line(provenance),
        ],
        "Positions": for_each(lambda forecast, _: positions.every_position(forecast, None)),
        "Groups": for_each(grouped),
        "Sensitivities": for_each(lambda forecast, _: sensitivities.elements(forecast, None)),
        "Benchmark": for_each(active),
        "Stress": [*for_each(lambda forecast, _: scenarios.elements(forecast)), *ad_hoc],
        "Backtest": for_each(backtest),
        "Profit": for_each(lambda forecast, _: profit.elements(forecast, None)),
        "Limits": for_each(lambda forecast, _: limits.table(forecast, None)),
        "Rules": for_each(lambda forecast, _: rules.elements(forecast)),
        "Alerts and data": for_each(
            lambda forecast, _: [*limits.alerts(forecast), *data.details(forecast, None)]
        ),
    }
    return {name: elements for name, elements in by_name.items() if elements}


def no_forecast(reader: ReportReader) -> list[Element]:
    """Return the whole report on a warehouse that has no forecast: its failures, and how to make one."""
    return [
        Heading("No forecast yet", ""),
        *(Line(message, "bad") for message in reader.rows("failures")["message"].unique()[:5]),
        Line("To make the first one:", command="tailwatch run"),
    ]


def _heading(forecast: LatestForecast) -> Heading:
    facts = [f"as of {day(forecast.as_of)}", counted(len(forecast.assets), "position")]
    if value := forecast.money(1):
        facts.append(f"value {value}")
    dates = {"holdings": forecast.summary["holdings_date"], "NAV": forecast.summary["nav_date"]}
    facts += [f"{what} of {day(when)}" for what, when in dates.items() if day(when)]
    return Heading(forecast.portfolio, " · ".join([*facts, f"model {forecast.model}"]))


def _tables(elements: Iterable[Element]) -> list[Element]:
    return [element for element in elements if isinstance(element, Table)]
