"""What the report reads. Each query in `queries/` runs at most once, for all portfolios and models."""

import json
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from tailwatch.analysis.level import Level
from tailwatch.config.settings import Settings
from tailwatch.config.validation import validate
from tailwatch.monitoring.limits import Row
from tailwatch.report.wording import day, money
from tailwatch.warehouse.records.limits import newest_limit_uses
from tailwatch.warehouse.snapshot import Snapshot

MAX_LARGEST = 30  # positions whose series and correlations are read
MAX_FOLLOWED = 5  # positions whose contributions are read for every stored day
_QUERIES = Path(__file__).parent / "queries"


class ReportReader:
    """One snapshot. Call `choose` once before reading any forecast's rows."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.chosen: list[LatestForecast] = []
        self._also: list[str] = []
        self._limit_uses: dict[str, list[Row]] = {}
        self._frames: dict[str, pd.DataFrame] = {}

    def rows(self, query: str) -> pd.DataFrame:
        if query not in self._frames:
            text = (_QUERIES / f"{query}.sql").read_text(encoding="utf-8")
            if "largest" in text and "largest" not in self._frames:
                self._register("largest", self._largest())
            self._frames[query] = self.snapshot.sql(text)
        return self._frames[query]

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Those of the last run."""
        runs = self.rows("runs")
        return json.loads(runs["settings"].iloc[0]) if len(runs) else {}

    def limit_uses(self, portfolio: str) -> list[Row]:
        """Those of its last day."""
        if portfolio not in self._limit_uses and portfolio in self.settings.get("limits", ()):
            settings = validate(Settings, self.settings, "The stored settings")
            self._limit_uses[portfolio] = newest_limit_uses(self.snapshot, settings, portfolio)
        return self._limit_uses.get(portfolio, [])

    @cached_property
    def forecasts(self) -> list["LatestForecast"]:
        """Model by model and as in the settings, so that a cap drops challengers before portfolios."""
        portfolios, models = (list(self.settings.get(kind, ())) for kind in ("portfolios", "models"))
        models.sort(key=lambda name: name != "default")

        def place(forecast: LatestForecast) -> tuple[Any, ...]:
            if forecast.retired:
                return (1, forecast.portfolio, forecast.model)
            return (0, models.index(forecast.model), portfolios.index(forecast.portfolio))

        return sorted((LatestForecast(self, row) for _, row in self.rows("newest").iterrows()), key=place)

    def choose(self, forecasts: Sequence["LatestForecast"], also: Sequence[str] = ()) -> None:
        """Queries read these forecasts, their largest positions, and the assets named in `also`."""
        self.chosen, self._also = list(forecasts), list(also)
        keys = [(forecast.portfolio, forecast.model, forecast.as_of.date()) for forecast in forecasts]
        self._register("chosen", pd.DataFrame(keys, columns=["portfolio", "model", "as_of"]))

    def _largest(self) -> pd.DataFrame:
        rows = [
            (forecast.portfolio, forecast.model, forecast.as_of.date(), asset, place < MAX_FOLLOWED)
            for forecast in self.chosen
            for place, asset in enumerate(forecast.assets)
            if place < MAX_LARGEST or asset in self._also
        ]
        return pd.DataFrame(rows, columns=["portfolio", "model", "as_of", "asset", "followed"])

    def _register(self, name: str, frame: pd.DataFrame) -> None:
        self._frames[name] = frame
        self.snapshot.register(name, frame)


class LatestForecast:
    """One portfolio under one model, as of its newest forecast."""

    def __init__(self, reader: ReportReader, stored: pd.Series) -> None:
        self.reader = reader
        self.stored = stored  # its row of the view `forecasts`
        self.portfolio: str = stored["portfolio"]
        self.model: str = stored["model"]
        self.as_of: pd.Timestamp = stored["as_of"]
        self._frames: dict[tuple[str, Level | None], pd.DataFrame] = {}

    def rows(self, query: str, level: Level | None = None) -> pd.DataFrame:
        """This forecast's share of a query's result."""
        if (query, level) not in self._frames:
            if level is None:
                frame = self.reader.rows(query)
                frame = frame[(frame["portfolio"] == self.portfolio) & (frame["model"] == self.model)]
            else:
                frame = level.rows_of(self.rows(query))
            self._frames[query, level] = frame
        return self._frames[query, level]

    def today(self, level: Level) -> pd.Series:
        return self.rows("history", level).iloc[-1]

    def fit(self, asset: str) -> pd.Series:
        fits = self.rows("fits")
        return fits[fits["asset"] == asset].iloc[0]

    def money(self, fraction: float) -> str:
        """That fraction of today's value; empty if the portfolio has none."""
        amount, currency = money(fraction * self.stored["value"]), self.stored["currency"]
        return f"{amount} {currency}" if amount and isinstance(currency, str) else amount

    @property
    def run_command(self) -> str:
        """Stores this day again in full detail."""
        return f"tailwatch run --as-of {day(self.as_of)}"

    @property
    def retired(self) -> bool:
        """The last run's settings no longer had this portfolio or model."""
        settings = self.reader.settings
        return not (
            self.portfolio in settings.get("portfolios", ()) and self.model in settings.get("models", ())
        )

    @cached_property
    def levels(self) -> list[Level]:
        """Those of the newest forecast, the one to lead with first."""
        history = self.rows("history")
        pairs = history.loc[history["as_of"] == self.as_of, ["horizon_days", "confidence"]]
        return sorted(
            (Level(int(days), float(level)) for days, level in pairs.to_numpy()), key=Level.prominence
        )

    @cached_property
    def assets(self) -> list[str]:
        """By the size of their contribution to the leading VaR, hedges included."""
        return self.rows("holdings", self.levels[0])["asset"].tolist()
