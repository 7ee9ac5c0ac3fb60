"""This module offers each command as a method of `Project`. Prefect is imported only to run a flow."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import pandas as pd

from tailwatch.api import RiskResult, as_date
from tailwatch.application import questions
from tailwatch.application.backtest import backtest
from tailwatch.application.comparisons import read_comparison
from tailwatch.application.profit import read_explanation
from tailwatch.application.status import check_status
from tailwatch.application.verify import forecasts_of_run, recompute
from tailwatch.config.settings import Settings, load_settings
from tailwatch.config.writing import write_settings
from tailwatch.day.trades import WhatIf
from tailwatch.diagnostics import describe
from tailwatch.errors import InputError, WarehouseError
from tailwatch.portfolio.trades import parse_trade, read_trades
from tailwatch.warehouse import Warehouse

if TYPE_CHECKING:
    from tailwatch.application.runs import RunSummary

Day = date | str
Location = str | os.PathLike[str]


class Project:
    """A Project is a settings file and its warehouse of results, with a method for each command.

    The file `config` is read again at each call. With `offline`, stored prices are used instead of asking
    providers. A day is a date or text such as "2024-12-31", and `as_of` is the last day of prices to use, by
    default the latest.
    """

    def __init__(self, config: Location = "tailwatch.toml", *, offline: bool = False) -> None:
        self.config, self.offline = Path(config).resolve(), offline
        self._scratch: TemporaryDirectory[str] | None = None
        load_settings(self.config)

    @classmethod
    def create(cls, settings: Mapping[str, Any], folder: Location | None = None) -> "Project":
        """Return a new project from settings given as a dict, in which a DataFrame can stand for any file.

        The settings and frames are written to `folder`, or else to a temporary folder that lasts as long as
        the project.
        """
        scratch = None if folder else TemporaryDirectory(prefix="tailwatch-", ignore_cleanup_errors=True)
        config = Path(scratch.name if scratch else str(folder)) / "tailwatch.toml"
        write_settings(settings, config)
        project = cls(config)
        project._scratch = scratch
        return project

    @property
    def warehouse(self) -> Warehouse:
        """Return the `Warehouse` that holds the project's stored results."""
        return Warehouse(self._settings.warehouse)

    # These methods store nothing.

    def check(self, *, portfolio: str | None = None, as_of: Day | None = None) -> pd.DataFrame:
        """Return how each position is read, valued and modelled, with a row with no asset for each whole.

        `status` is "modelled", "approximated" or "missing". Warnings, and the cause for which a forecast
        would be refused, come as one Python warning.
        """
        checks = questions.check(self._settings, self._question(portfolio, None, as_of))
        found = describe(d for one in checks for d in one.diagnostics if d.severity != "note")
        if texts := [*(str(one.refusal) for one in checks if one.refusal), *found]:
            warnings.warn("\n".join(texts), stacklevel=2)
        return pd.concat([one.positions for one in checks], ignore_index=True)

    def estimate(
        self, *, portfolio: str | None = None, model: str | None = None, as_of: Day | None = None
    ) -> RiskResult:
        """Return the `RiskResult` that `run` would store for one portfolio and model, and store nothing.

        `portfolio` is needed if the settings have several. The model is by default the first.
        """
        return questions.estimate(self._settings, self._question(portfolio, model, as_of))

    def what_if(
        self,
        trades: Mapping[str, float | str] | pd.Series | Location,
        *,
        portfolio: str | None = None,
        model: str | None = None,
        as_of: Day | None = None,
        horizons: Sequence[int] | None = None,
        confidence: Sequence[float] | None = None,
    ) -> WhatIf:
        """Return each portfolio's risk and limits before and after some trades, and store nothing.

        `trades` is a file, or maps each name to its change: a number in the portfolio's own amounts (weights
        or quantities), a share of its value such as "2%", or "close". The result has the frames `risk`,
        `trades` and `limits`, and also `warnings` and `diagnostics`.
        """
        if isinstance(trades, str | os.PathLike):
            parsed = read_trades(Path(trades))
        elif isinstance(trades, Mapping | pd.Series):
            parsed = [parse_trade(str(name), change) for name, change in trades.items()]
        else:
            raise InputError('Name each trade, as in {"AAPL": -100, "MSFT": "2%"}, or give a Series by name.')
        question = self._question(portfolio, model, as_of, horizons, confidence)
        return questions.what_if(self._settings, parsed, question)

    def hedge(
        self,
        names: Sequence[str] = (),
        *,
        portfolio: str | None = None,
        model: str | None = None,
        as_of: Day | None = None,
        horizon: int | None = None,
        confidence: float | None = None,
    ) -> questions.Hedges:
        """Find the trade in each of `names`, taken alone, that lowers ES most, and store nothing.

        By default each position is tried, at the shortest horizon and the highest confidence. The result has
        the frame `trades`, and also `warnings` and `diagnostics`.
        """
        question = self._question(portfolio, model, as_of, horizon, confidence)
        return questions.hedge(self._settings, _listed(names), question)

    # These methods run a flow, and store its results.

    def run(self, as_of: Day | None = None) -> pd.DataFrame:
        """Forecast every portfolio under every model, store the results and raise alerts.

        The frame has a row for each forecast. Its `state` is "made", "kept" if it was stored already, or
        "failed", with the reason in `message`.
        """
        with self._flows("refresh") as flows:
            return _forecast_states(flows.refresh(str(self.config), as_date(as_of, "as_of"), self.offline))

    def backfill(
        self,
        start: Day,
        end: Day,
        *,
        every: int = 1,
        workers: int | None = None,
        correlations: bool = False,
        recompute: bool = False,
    ) -> pd.DataFrame:
        """Forecast and store each day from `start` to `end`, and return a frame like that of `run`.

        `every=N` takes every Nth trading day. `workers` is by default one for each core. `correlations`
        stores the correlations however many assets there are. `recompute` also redoes the days that an
        earlier revision of the method made.
        """
        period = as_date(start, "start"), as_date(end, "end")
        with self._flows("backfill") as flows:
            return _forecast_states(
                flows.backfill(
                    str(self.config), *period, every, workers, correlations, self.offline, recompute=recompute
                )
            )

    def compare(self, before: Day, after: Day, *, bootstrap: int = 0) -> pd.DataFrame:
        """Forecast and store two days, and return what changed and why, as rows of the SQL macro `compare`.

        `bootstrap` is the number of resamples, such as 200, from which to measure the estimation error.
        """
        days = as_date(before, "before"), as_date(after, "after")
        with self._flows("compare") as flows:
            summary = flows.compare(str(self.config), *days, self.offline, bootstrap)
        with self.warehouse.snapshot() as snapshot:
            return read_comparison(snapshot, days, summary)

    def shock(
        self,
        moves: Mapping[str, float | str],
        *,
        hold: bool = False,
        portfolio: str | None = None,
        model: str | None = None,
        as_of: Day | None = None,
    ) -> pd.DataFrame:
        """Store the loss if some risk factors move, and return the rows of the view `stress_shocks`.

        `moves` is such as `{"SP500": "-7%", "curve:USD": "+100bp"}`. The other risk factors follow as the
        model expects, or stay still with `hold`.
        """
        given = {"moves": dict(moves), "hold": hold, "portfolio": portfolio, "model": model}
        return self._stress("shock", "stress_shocks", as_of, given)

    def replay(
        self, start: Day, end: Day, *, portfolio: str | None = None, as_of: Day | None = None
    ) -> pd.DataFrame:
        """Apply the moves from the close of `start` to the close of `end` to the positions of `as_of`.

        The result is stored, and returned as rows of the view `stress_replays`.
        """
        given = {"first": as_date(start, "start"), "last": as_date(end, "end"), "portfolio": portfolio}
        return self._stress("replay", "stress_replays", as_of, given)

    def scenarios(
        self, names: Sequence[str] = (), *, portfolio: str | None = None, as_of: Day | None = None
    ) -> pd.DataFrame:
        """Apply named stress scenarios, store the result, and return the rows of the view `stress_scenarios`.

        Without `names`, the scenarios that the settings choose are applied, or else all.
        """
        return self._stress(
            "scenario", "stress_scenarios", as_of, {"names": _listed(names), "portfolio": portfolio}
        )

    def reverse_stress(
        self, factor: str, *, start: Day | None = None, as_of: Day | None = None, **options: Any
    ) -> pd.DataFrame:
        """Find the moves of the series `factor` that would break a VaR, from its history since `start`.

        The result is stored, and returned as rows of the view `reverse_stress`. `options` are those of
        `tailwatch stress reverse`, such as `loss` or `frequency`.
        """
        given = {"factor": factor, "first": as_date(start, "start"), **options}
        return self._stress("reverse", "reverse_stress", as_of, given)

    def notes(self, *, model: str | None = None, as_of: Day | None = None) -> pd.DataFrame:
        """Store the structured notes' risk at maturity, and return the rows of the view `note_risk`."""
        with self._flows("structured_notes") as flows:
            return flows.notes(str(self.config), model, as_date(as_of, "as_of"), self.offline).note_risk

    # These methods work on the stored results.

    def backtest(self, **options: Any) -> pd.DataFrame:
        """Score the stored forecasts against what happened. `options` are those of `tailwatch.backtest`."""
        return backtest(self.config, **options)

    def explain(
        self,
        as_of: Day | None = None,
        *,
        start: Day | None = None,
        end: Day | None = None,
        portfolio: str | None = None,
    ) -> pd.DataFrame:
        """Return the profit over the day after `as_of` by position and cause, as rows of `pnl_explain`.

        `start` and `end` choose a period of such days instead. The default is the last with a known outcome.
        """
        days = as_date(as_of, "as_of"), as_date(start, "start"), as_date(end, "end")
        return read_explanation(self._settings, portfolio, *days).rows

    def compliance(
        self,
        *,
        portfolio: str | None = None,
        start: Day | None = None,
        end: Day | None = None,
        periodic: bool = False,
    ) -> pd.DataFrame:
        """Return each portfolio's latest tests of its fund rules, as rows of the view `compliance`.

        With `start`, the tests of every day from then to `end` are returned. With `periodic`, the figures for
        the whole period are returned instead, by default for the last year.
        """
        from tailwatch.application.status import read_compliance

        found = read_compliance(self._settings, portfolio, as_date(start, "start"), as_date(end, "end"))
        return found.periodic if periodic else found.history if start else found.latest

    def sql(self, query: str, parameters: Any = None) -> pd.DataFrame:
        """Return the result of a DuckDB query on the stored results. `parameters` fill its placeholders."""
        return self.warehouse.sql(query, parameters)

    def report(self, path: Location | None = None, **options: Any) -> Path:
        """Write the report as an HTML page, or as a workbook if `path` ends in .xlsx, and return its path.

        `options` are those of `tailwatch.report.page.write_report`.
        """
        from tailwatch.report.page import write_report

        return write_report(self.warehouse, path, **options)

    def status(self) -> pd.DataFrame:
        """Return a row for each portfolio and model, with the `state` of its forecasts.

        The state is "ok", "outdated", "overdue", "never run" or "failed".
        """
        return check_status(self._settings, datetime.now(UTC)).forecasts

    def verify(self, run: str | None = None, *, as_of: Day | None = None, sample: int = 20) -> pd.DataFrame:
        """Check the warehouse's files, and compute up to `sample` of one run's forecasts again.

        The run is by default the last that made forecasts. A damaged file raises a `TailwatchError`. The
        frame has a row for each forecast that was computed again, which says whether it `agrees`. A forecast
        is left out if an earlier revision of the method made it and the present one corrects it.
        """
        if problems := self.warehouse.verify():
            raise WarehouseError("\n".join(problems))
        with self.warehouse.snapshot() as snapshot:
            stored = forecasts_of_run(snapshot, run, as_date(as_of, "as_of"))
            results = list(recompute(snapshot, stored, sample)) if len(stored) and sample else []
        rows = [
            (*vars(one.key).values(), one.agrees, one.difference, one.error or None)
            for one in results
            if not one.was_corrected
        ]
        return _sorted_frame(rows, "agrees", "difference", "error")

    @property
    def _settings(self) -> Settings:
        return load_settings(self.config)

    def _question(
        self,
        portfolio: str | None,
        model: str | None,
        as_of: Day | None,
        horizons: Any = None,
        confidence: Any = None,
    ) -> questions.Question:
        horizons, confidence = (None if given is None else _listed(given) for given in (horizons, confidence))
        return questions.Question(
            portfolio, model, as_date(as_of, "as_of"), horizons, confidence, self.offline
        )

    @contextmanager
    def _flows(self, module: str) -> Iterator[Any]:
        """Yield the named module of `tailwatch.flows`, with a Prefect server running for its flows."""
        from tailwatch.flows.server import prefect_server, quiet_console

        load_settings(self.config)  # so that bad settings fail before the wait for a server
        quiet_console()
        with prefect_server():
            yield import_module(f"tailwatch.flows.{module}")

    def _stress(self, flow: str, view: str, as_of: Day | None, given: Mapping[str, Any]) -> pd.DataFrame:
        """Run the stress flow named `flow` with the arguments `given`, and return its rows of `view`."""
        with self._flows("stress") as flows:
            studies = getattr(flows, flow)(
                str(self.config), as_of=as_date(as_of, "as_of"), offline=self.offline, **given
            )
        return pd.concat([getattr(study, view) for study in studies], ignore_index=True)


def _listed(given: Any) -> list[Any]:
    """Return a lone name or number as a list of one, and any other iterable as a list."""
    return [given] if isinstance(given, str | int | float) else list(given)


def _forecast_states(summary: "RunSummary") -> pd.DataFrame:
    """Return a row for each forecast of a run, with its `state` and the `message` of any failure."""
    states = [(key, "made", None) for key in summary.made] + [(key, "kept", None) for key in summary.kept]
    failed = [(failure.key, "failed", failure.message) for failure in summary.failures]
    return _sorted_frame(
        [(*vars(key).values(), *rest) for key, *rest in (*states, *failed)], "state", "message"
    )


def _sorted_frame(rows: Sequence[tuple[Any, ...]], *columns: str) -> pd.DataFrame:
    """Return rows of (as_of, portfolio, model, *columns) as a frame, sorted by the first three."""
    key = ["as_of", "portfolio", "model"]
    frame = pd.DataFrame(rows, columns=[*key, *columns]).astype({"as_of": "datetime64[s]"})
    return frame.sort_values(key, ignore_index=True)
