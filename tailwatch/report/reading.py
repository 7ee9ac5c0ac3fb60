"""What the report reads. Each query in `queries/` runs at most once, for all portfolios and models."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.analysis.level import Level
from tailwatch.analysis.track_record import MethodChange
from tailwatch.config.settings import Settings
from tailwatch.config.validation import suggestion, validate
from tailwatch.day.result import DayResult
from tailwatch.errors import InputError
from tailwatch.forecast.plan import ForecastKey
from tailwatch.report.day import ShownDay
from tailwatch.warehouse.records.results import read_results
from tailwatch.warehouse.records.track_records import method_changes
from tailwatch.warehouse.snapshot import Snapshot

MAX_LARGEST = 30  # positions whose series and correlations are read
MAX_FOLLOWED = 5  # positions whose contributions are read for every stored day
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

    @cached_property
    def forecasts(self) -> list["LatestForecast"]:
        """Model by model and as in the settings, so that a cap drops challengers before portfolios."""
        portfolios, models = (list(self.settings.get(kind, ())) for kind in ("portfolios", "models"))
        models.sort(key=lambda name: (name != self.scope.model, name != "default"))

        def place(forecast: LatestForecast) -> tuple[Any, ...]:
            if forecast.retired:
                return (1, forecast.portfolio, forecast.model != self.scope.model, forecast.model)
            return (0, models.index(forecast.model), portfolios.index(forecast.portfolio))

        if (newest := self.rows("newest")).empty:
            return []
        keys = [ForecastKey(row.as_of.date(), row.portfolio, row.model) for row in newest.itertuples()]
        results = read_results(self.snapshot, validate(Settings, self.settings, "The stored settings"), keys)
        return sorted((LatestForecast(self, result) for result in results), key=place)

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


class LatestForecast(ShownDay):
    """A LatestForecast is the newest stored day of one portfolio and model, with the record before it."""

    def __init__(self, reader: ReportReader, result: DayResult) -> None:
        super().__init__(result)
        self.reader = reader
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
    def method_changes(self) -> list[MethodChange]:
        """The changes of the default method, and the revisions of the method, that its record spans."""
        own = (self.portfolio, self.model, self.stored["settings_hash"])
        return [c for c in self.reader.method_changes if (c.portfolio, c.model, c.later_hash) == own]

    def in_record(self, rows: pd.DataFrame) -> "pd.Series[bool]":
        """Which rows are scored together with this forecast."""
        former = [change.former_hash for change in self.method_changes]
        return rows["settings_hash"].isin([self.stored["settings_hash"], *former])

    def fit(self, asset: str) -> pd.Series:
        fits = self.rows("fits")
        return fits[fits["asset"] == asset].iloc[0]

    def fit_series(self, asset: str) -> pd.DataFrame:
        stored = self.rows("fit_series")
        for row in stored[stored["asset"] == asset].itertuples():
            when = self.as_of - pd.to_timedelta(np.asarray(row.days_before, dtype=int), unit="D")
            columns = {"log_return": row.log_returns, "sigma": row.sigmas, "residual": row.residuals}
            return pd.DataFrame(columns, when, dtype=float)
        return pd.DataFrame()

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
    def series(self) -> list[str]:
        """The risk factors in the order of `assets`. An instrument brings those that it depends on most."""
        modelled, sensitivities = dict.fromkeys(self.rows("fits")["asset"]), self.rows("sensitivities")
        foremost = (
            sensitivities.drop_duplicates(["asset", "measure"]).groupby("asset")["risk_factor"].agg(list)
        )
        named = (name for asset in self.assets for name in (asset, *foremost.get(asset, ())))
        return [name for name in dict.fromkeys([*named, *modelled]) if name in modelled]

    def _prominence(self, level: Level) -> Any:
        return not self.reader.scope.admits(level), level.prominence()


def check_scope(snapshot: Snapshot, scope: Scope) -> None:
    """Each choice must leave something of the forecasts that those before it left."""
    stored = ReportReader(snapshot, Scope(as_of=scope.as_of)).rows("newest_levels")
    if stored.empty:
        until = f" for {scope.as_of} or earlier" if scope.as_of else " yet"
        raise InputError(
            f"No forecast is stored{until}. Make one with `tailwatch run` or `tailwatch backfill`."
        )
    for column in ("portfolio", "model", "horizon_days", "confidence"):
        if (wanted := getattr(scope, column)) is None:
            continue
        known = [str(one) for one in sorted(stored[column].unique())]
        stored = stored[stored[column] == wanted]
        if stored.empty:
            hint = (
                suggestion(wanted, known) if isinstance(wanted, str) else f"Choose from {', '.join(known)}."
            )
            raise InputError(f"No stored forecast has the {column.removesuffix('_days')} {wanted}. {hint}")
