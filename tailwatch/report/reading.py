"""This module reads from the warehouse all that the web page, the workbook and the charts show.

Each query in `queries/` runs at most once, for all portfolios and models together. A query may use the
parameter `$last_day` and the tables `chosen` and `largest`, which `ReportReader.choose` describes.
"""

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
from tailwatch.report.day import DayView
from tailwatch.warehouse.records.results import read_results
from tailwatch.warehouse.records.track_records import method_changes
from tailwatch.warehouse.snapshot import Snapshot

MAX_LARGEST = 30  # risk factors whose return series and correlations are read
MAX_FOLLOWED = 5  # positions whose contributions are read for every stored day
_QUERIES = Path(__file__).parent / "queries"


@dataclass(frozen=True)
class Scope:
    """A Scope is the user's choice of what to report. The default is every portfolio on its newest day."""

    portfolio: str | None = None  # other portfolios are left out
    as_of: date | None = None  # whatever came after this day is left out
    model: str | None = None  # this model, horizon and confidence come first; the others are still shown
    horizon_days: int | None = None
    confidence: float | None = None

    def admits(self, level: Level) -> bool:
        """Return whether a level has the chosen horizon and confidence, as far as those were chosen."""
        return self.horizon_days in (None, level.horizon_days) and self.confidence in (None, level.confidence)


class ReportReader:
    """A ReportReader runs the report's queries on one snapshot of the warehouse, and caches the results.

    Call `choose` once before reading any forecast's rows.
    """

    def __init__(self, snapshot: Snapshot, scope: Scope | None = None) -> None:
        self.snapshot = snapshot
        self.scope = scope or Scope()
        self._last_day = self.scope.as_of or date.max
        self._charted: list[LatestForecast] = []
        self._extra_factors: list[str] = []
        self._frames: dict[str, pd.DataFrame] = {}

    def rows(self, query: str) -> pd.DataFrame:
        """Return the result of `queries/<query>.sql`, without any portfolio that the scope leaves out."""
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
        """Return the last run's stored settings as a dictionary, which is empty if nothing has run."""
        runs = self.rows("runs")
        return json.loads(runs["settings"].iloc[0]) if len(runs) else {}

    @cached_property
    def forecasts(self) -> list["LatestForecast"]:
        """Return the newest forecast of each portfolio and model, in the order in which they are shown.

        They come model by model, with the chosen or default model first, so that cutting the list drops other
        models before it drops a portfolio. Those that are no longer in the settings come last.
        """
        portfolios, models = (list(self.settings.get(kind, ())) for kind in ("portfolios", "models"))
        models.sort(key=lambda name: (name != self.scope.model, name != "default"))

        def order(forecast: LatestForecast) -> tuple[Any, ...]:
            if forecast.retired:
                return (1, forecast.portfolio, forecast.model != self.scope.model, forecast.model)
            return (0, models.index(forecast.model), portfolios.index(forecast.portfolio))

        if (newest := self.rows("newest")).empty:
            return []
        keys = [ForecastKey(row.as_of.date(), row.portfolio, row.model) for row in newest.itertuples()]
        results = read_results(self.snapshot, validate(Settings, self.settings, "The stored settings"), keys)
        return sorted((LatestForecast(self, result) for result in results), key=order)

    @cached_property
    def method_changes(self) -> list[MethodChange]:
        return method_changes(self.snapshot)

    @cached_property
    def leading(self) -> list["LatestForecast"]:
        """Return one forecast for each portfolio: that of the chosen or default model, if it has one."""
        first: dict[str, LatestForecast] = {}
        for forecast in self.forecasts:
            first.setdefault(forecast.portfolio, forecast)
        return list(first.values())

    def choose(
        self,
        forecasts: Sequence["LatestForecast"],
        extra_factors: Sequence[str] = (),
        uncharted: Sequence["LatestForecast"] = (),
    ) -> None:
        """Set the forecasts that the queries read.

        `forecasts` and `uncharted` both go into the table `chosen`. Only `forecasts` also get rows in the
        table `largest`, which names the positions and risk factors whose series are read for charts: those
        that add most to VaR, and those in `extra_factors`.
        """
        self._charted, self._extra_factors = list(forecasts), list(extra_factors)
        keys = [
            (one.portfolio, one.model, one.as_of.date()) for one in dict.fromkeys([*forecasts, *uncharted])
        ]
        self._register("chosen", pd.DataFrame(keys, columns=["portfolio", "model", "as_of"]))

    def _largest(self) -> pd.DataFrame:
        """Return the names to chart for each forecast. Those marked `followed` are read for every day."""
        rows = []
        for forecast in self._charted:
            followed = forecast.assets[:MAX_FOLLOWED]
            series = [*forecast.risk_factors[:MAX_LARGEST], *self._extra_factors]
            key = (forecast.portfolio, forecast.model, forecast.as_of.date())
            rows += [(*key, asset, asset in followed) for asset in dict.fromkeys([*followed, *series])]
        return pd.DataFrame(rows, columns=["portfolio", "model", "as_of", "asset", "followed"])

    def _register(self, name: str, frame: pd.DataFrame) -> None:
        self._frames[name] = frame
        self.snapshot.register(name, frame)


class LatestForecast(DayView):
    """A LatestForecast is the newest stored day of one portfolio and model, with access to its history."""

    def __init__(self, reader: ReportReader, result: DayResult) -> None:
        super().__init__(result)
        self.reader = reader
        self._frames: dict[tuple[str, Level | None], pd.DataFrame] = {}

    def rows(self, query: str, level: Level | None = None) -> pd.DataFrame:
        """Return a named query's rows for this portfolio and model, at one level if that is given."""
        if (query, level) not in self._frames:
            if level is None:
                frame = self.reader.rows(query)
                frame = frame[(frame["portfolio"] == self.portfolio) & (frame["model"] == self.model)]
            else:
                frame = level.rows_of(self.rows(query))
            self._frames[query, level] = frame
        return self._frames[query, level]

    def portfolio_rows(self, query: str) -> pd.DataFrame:
        """Return a named query's rows for this portfolio, under any model."""
        rows = self.reader.rows(query)
        return rows[rows["portfolio"] == self.portfolio]

    @property
    def method_changes(self) -> list[MethodChange]:
        """Return the changes of default method or revision that this forecast's backtest record spans."""
        key = (self.portfolio, self.model, self.summary["settings_hash"])
        return [c for c in self.reader.method_changes if (c.portfolio, c.model, c.later_hash) == key]

    def in_record(self, rows: pd.DataFrame) -> "pd.Series[bool]":
        """Return whether each row's `settings_hash` puts it in the same backtest as this forecast."""
        former = [change.former_hash for change in self.method_changes]
        return rows["settings_hash"].isin([self.summary["settings_hash"], *former])

    def fit(self, asset: str) -> pd.Series:
        """Return a risk factor's row of `marginals`, with the portfolio's `gain_from_a_rise` in it."""
        fits = self.rows("fits")
        return fits[fits["asset"] == asset].iloc[0]

    def fit_series(self, asset: str) -> pd.DataFrame:
        """Return a risk factor's `log_return`, `sigma` and `residual` by date; empty if not stored."""
        stored = self.rows("fit_series")
        for row in stored[stored["asset"] == asset].itertuples():
            when = self.as_of - pd.to_timedelta(np.asarray(row.days_before, dtype=int), unit="D")
            columns = {"log_return": row.log_returns, "sigma": row.sigmas, "residual": row.residuals}
            return pd.DataFrame(columns, when, dtype=float)
        return pd.DataFrame()

    @property
    def settings(self) -> dict[str, Any]:
        """Return the portfolio's own table of the last run's settings, or an empty dictionary."""
        return self.reader.settings.get("portfolios", {}).get(self.portfolio, {})

    @property
    def retired(self) -> bool:
        """Return whether the last run's settings no longer had this portfolio or this model."""
        settings = self.reader.settings
        return not (
            self.portfolio in settings.get("portfolios", ()) and self.model in settings.get("models", ())
        )

    @cached_property
    def risk_factors(self) -> list[str]:
        """Return the names of the modelled risk factors, those behind the largest parts of VaR first.

        An instrument stands for the factors to which it is most sensitive, one for each kind of sensitivity.
        """
        modelled, sensitivities = dict.fromkeys(self.rows("fits")["asset"]), self.rows("sensitivities")
        main_factors = (
            sensitivities.drop_duplicates(["asset", "measure"]).groupby("asset")["risk_factor"].agg(list)
        )
        named = (name for asset in self.assets for name in (asset, *main_factors.get(asset, ())))
        return [name for name in dict.fromkeys([*named, *modelled]) if name in modelled]

    def _prominence(self, level: Level) -> Any:
        """Return a sort key that puts the horizon and confidence chosen by the user first."""
        return not self.reader.scope.admits(level), level.prominence()


def check_scope(snapshot: Snapshot, scope: Scope) -> None:
    """Raise `InputError` unless a stored forecast has the scope's portfolio, model, horizon and level."""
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
