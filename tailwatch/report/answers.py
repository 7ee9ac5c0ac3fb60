"""The first screen and the overview, which the page and the workbook both open with."""

from collections.abc import Sequence
from datetime import date
from functools import cached_property

from tailwatch.analysis.level import Level
from tailwatch.report.elements import Answer, Element, Heading, Line
from tailwatch.report.reading import LatestForecast, ReportReader
from tailwatch.report.scoring import Scorecards
from tailwatch.report.sections import changes, data, limits, outlook, overview, positions, record
from tailwatch.report.wording import day
from tailwatch.wording import counted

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
            changes.since_last(forecast, level),
            positions.drivers(forecast, level),
            self._limits[forecast],
            self.trust(forecast, level),
            self._soundness[forecast],
        ]

    def trust(self, forecast: LatestForecast, level: Level) -> Answer:
        return record.trust(forecast, level, self.scores.card(forecast, level))

    def backtests(self, forecast: LatestForecast, level: Level) -> list[Element]:
        card, ranking = self.scores.card(forecast, level), self.scores.ranking(forecast, level)
        return [*record.tests(card), *record.challengers(forecast, ranking)]

    @cached_property
    def standings(self) -> list[overview.Standing]:
        forecast = (
            overview.standing_of(one, self.trust(one, one.levels[0]), self._soundness[one])
            for one in self._reader.leading
        )
        return [*forecast, *overview.never_forecast(self._reader)]


def heading(forecast: LatestForecast) -> Heading:
    facts = [f"as of {day(forecast.as_of)}", counted(len(forecast.assets), "position")]
    if value := forecast.money(1):
        facts.append(f"value {value}")
    return Heading(forecast.portfolio, " · ".join([*facts, f"model {forecast.model}"]))


def no_forecast(reader: ReportReader) -> list[Element]:
    return [
        Heading("No forecast yet", ""),
        *(Line(message, "bad") for message in reader.rows("failures")["message"].unique()[:5]),
        Line("To make the first one:", command="tailwatch run"),
    ]
