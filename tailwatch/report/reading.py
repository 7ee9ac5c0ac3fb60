"""What the report reads. Each query in `queries/` runs at most once, for all portfolios and models."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from tailwatch.analysis.level import Level
from tailwatch.analysis.track_record import MethodChange
from tailwatch.config.settings import Settings
from tailwatch.config.validation import validate
from tailwatch.monitoring.limits import Row
from tailwatch.report.wording import capitalised, day, money, number, text
from tailwatch.warehouse.records.limits import newest_limit_uses
from tailwatch.warehouse.records.method_changes import method_changes
from tailwatch.warehouse.snapshot import Snapshot

MAX_LARGEST = 30  # positions whose series and correlations are read
MAX_FOLLOWED = 5  # positions whose contributions are read for every stored day
_WHOLE_UNITS_FROM = 100_000
_QUERIES = Path(__file__).parent / "queries"


@dataclass(frozen=True)
class Scope:
    """What a report is of. By default that is every portfolio, each as of its newest forecast."""

    portfolio: str | None = None  # the others are left out
    as_of: date | None = None  # and so is what came later
    model: str | None = None  # these three only lead
    horizon_days: int | None = None
    confidence: float | None = None

    def admits(self, level: Level) -> bool:
        return self.horizon_days in (None, level.horizon_days) and self.confidence in (None, level.confidence)


class ReportReader:
    """One snapshot. Call `choose` once before reading any forecast's rows."""

    def __init__(self, snapshot: Snapshot, scope: Scope | None = None) -> None:
        self.snapshot = snapshot
        self.scope = scope or Scope()
        self._last_day = self.scope.as_of or date.max
        self._charted: list[LatestForecast] = []
        self._also: list[str] = []
        self._limit_uses: dict[str, list[Row]] = {}
        self._frames: dict[str, pd.DataFrame] = {}

    def rows(self, query: str) -> pd.DataFrame:
        if query not in self._frames:
            sql = (_QUERIES / f"{query}.sql").read_text(encoding="utf-8")
            if "largest" in sql and "largest" not in self._frames:
                self._register("largest", self._largest())
            last = {"last_day": self._last_day} if "$last_day" in sql else None
            frame = self.snapshot.sql(sql, last)
            if self.scope.portfolio is not None and "portfolio" in frame:
                frame = frame[frame["portfolio"] == self.scope.portfolio]
            self._frames[query] = frame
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
            self._limit_uses[portfolio] = newest_limit_uses(
                self.snapshot, settings, portfolio, self._last_day
            )
        return self._limit_uses.get(portfolio, [])

    @cached_property
    def forecasts(self) -> list["LatestForecast"]:
        """Model by model and as in the settings, so that a cap drops challengers before portfolios."""
        portfolios, models = (list(self.settings.get(kind, ())) for kind in ("portfolios", "models"))
        models.sort(key=lambda name: (name != self.scope.model, name != "default"))

        def place(forecast: LatestForecast) -> tuple[Any, ...]:
            if forecast.retired:
                return (1, forecast.portfolio, forecast.model != self.scope.model, forecast.model)
            return (0, models.index(forecast.model), portfolios.index(forecast.portfolio))

        return sorted((LatestForecast(self, row) for _, row in self.rows("newest").iterrows()), key=place)

    @cached_property
    def method_changes(self) -> list[MethodChange]:
        return method_changes(self.snapshot)

    @cached_property
    def leading(self) -> list["LatestForecast"]:
        """The first forecast of each portfolio."""
        first: dict[str, LatestForecast] = {}
        for forecast in self.forecasts:
            first.setdefault(forecast.portfolio, forecast)
        return list(first.values())

    def choose(
        self,
        forecasts: Sequence["LatestForecast"],
        also: Sequence[str] = (),
        uncharted: Sequence["LatestForecast"] = (),
    ) -> None:
        """Queries read `forecasts` with their largest series and those in `also`, and `uncharted` bare."""
        self._charted, self._also = list(forecasts), list(also)
        keys = [
            (one.portfolio, one.model, one.as_of.date()) for one in dict.fromkeys([*forecasts, *uncharted])
        ]
        self._register("chosen", pd.DataFrame(keys, columns=["portfolio", "model", "as_of"]))

    def _largest(self) -> pd.DataFrame:
        rows = []
        for forecast in self._charted:
            followed, series = forecast.assets[:MAX_FOLLOWED], [*forecast.series[:MAX_LARGEST], *self._also]
            key = (forecast.portfolio, forecast.model, forecast.as_of.date())
            rows += [(*key, asset, asset in followed) for asset in dict.fromkeys([*followed, *series])]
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

    def of_portfolio(self, query: str) -> pd.DataFrame:
        """The portfolio's share, under whichever model."""
        rows = self.reader.rows(query)
        return rows[rows["portfolio"] == self.portfolio]

    @property
    def method_change(self) -> MethodChange | None:
        """If its record began under a former default method."""
        own = (self.portfolio, self.model, self.stored["settings_hash"])
        return next(
            (c for c in self.reader.method_changes if (c.portfolio, c.model, c.later_hash) == own), None
        )

    def in_record(self, rows: pd.DataFrame) -> "pd.Series[bool]":
        """Which rows are scored together with this forecast."""
        former = [change.former_hash] if (change := self.method_change) else []
        return rows["settings_hash"].isin([self.stored["settings_hash"], *former])

    def today(self, level: Level) -> pd.Series:
        return self.rows("history", level).iloc[-1]

    def fit(self, asset: str) -> pd.Series:
        fits = self.rows("fits")
        return fits[fits["asset"] == asset].iloc[0]

    def money(self, fraction: float) -> str:
        """That fraction of today's value; empty if the portfolio has none."""
        return money(fraction * self.stored["value"], self.stored["currency"])

    def amount(self, fraction: float) -> str:
        """The same for a table's column: with no currency, and all to the same decimals."""
        value = self.stored["value"]
        return number(fraction * value, "z,.0f" if value >= _WHOLE_UNITS_FROM else "z,.2f")

    def in_money(self, title: str = "") -> str:
        """The title of such a column."""
        return capitalised(f"{title} in {text(self.stored['currency']) or 'money'}".strip())

    @property
    def run_command(self) -> str:
        """Stores this day again in full detail."""
        return f"tailwatch run --as-of {day(self.as_of)}"

    @property
    def settings(self) -> dict[str, Any]:
        """The portfolio's table in those of the last run."""
        return self.reader.settings.get("portfolios", {}).get(self.portfolio, {})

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
        levels = (Level(int(days), float(level)) for days, level in pairs.to_numpy())
        return sorted(levels, key=lambda level: (not self.reader.scope.admits(level), level.prominence()))

    @cached_property
    def assets(self) -> list[str]:
        """By the size of their contribution to the leading VaR, hedges included."""
        return self.rows("holdings", self.levels[0])["asset"].tolist()

    @cached_property
    def series(self) -> list[str]:
        """The risk factors in the order of `assets`. An instrument brings those that it depends on most."""
        modelled, sensitivities = dict.fromkeys(self.rows("fits")["asset"]), self.rows("sensitivities")
        foremost = (
            sensitivities.drop_duplicates(["asset", "measure"]).groupby("asset")["risk_factor"].agg(list)
        )
        named = (name for asset in self.assets for name in (asset, *foremost.get(asset, ())))
        return [name for name in dict.fromkeys([*named, *modelled]) if name in modelled]
