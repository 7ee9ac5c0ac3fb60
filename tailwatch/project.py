"""Each command as a method that returns DataFrames. Prefect is imported only by those that need a server."""

import os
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
from tailwatch.application.status import check_status
from tailwatch.application.verify import forecasts_of_run, recompute
from tailwatch.config.settings import Settings, load_settings
from tailwatch.config.writing import write_settings
from tailwatch.errors import InputError, WarehouseError
from tailwatch.portfolio.trades import read_trades, trade_of
from tailwatch.warehouse import Warehouse

if TYPE_CHECKING:
    from tailwatch.application.summary import RunSummary

Day = date | str
Location = str | os.PathLike[str]


class Project:
    """A settings file and its warehouse. The file is read again at each call."""

    def __init__(self, config: Location = "tailwatch.toml", *, offline: bool = False) -> None:
        self.config, self.offline = Path(config).resolve(), offline
        self._scratch: TemporaryDirectory[str] | None = None
        load_settings(self.config)

    @classmethod
    def create(cls, settings: Mapping[str, Any], folder: Location | None = None) -> "Project":
        """From the settings as a dict, in which a DataFrame can stand for any file.

        They are written to `folder`, or else to a temporary one that lasts as long as the project.
        """
        scratch = None if folder else TemporaryDirectory(prefix="tailwatch-", ignore_cleanup_errors=True)
        config = Path(scratch.name if scratch else str(folder)) / "tailwatch.toml"
        write_settings(settings, config)
        project = cls(config)
        project._scratch = scratch
        return project

    @property
    def warehouse(self) -> Warehouse:
        """The stored results."""
        return Warehouse(self._settings.warehouse)

    # These store nothing.

    def estimate(
        self, *, portfolio: str | None = None, model: str | None = None, as_of: Day | None = None
    ) -> RiskResult:
        """What `run` would store for one portfolio and model."""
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
    ) -> questions.WhatIf:
        """Gives `.risk`, `.trades`, `.limits` and `.warnings`.

        `trades` is a file, or each name's change: in the portfolio's own amounts, "2%" or "close".
        """
        if isinstance(trades, str | os.PathLike):
            tried = read_trades(Path(trades))
        elif isinstance(trades, Mapping | pd.Series):
            tried = [trade_of(str(name), change) for name, change in trades.items()]
        else:
            raise InputError('Name each trade, as in {"AAPL": -100, "MSFT": "2%"}, or give a Series by name.')
        question = self._question(portfolio, model, as_of, horizons, confidence)
        return questions.what_if(self._settings, tried, question)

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
        """Gives `.trades` and `.warnings`."""
        question = self._question(portfolio, model, as_of, horizon, confidence)
        return questions.hedge(self._settings, _listed(names), question)

    # These run a flow, and store what it finds.

    def run(self, as_of: Day | None = None) -> pd.DataFrame:
        """A row for each forecast, whose `state` is made, kept or failed."""
        with self._flows("refresh") as flows:
            return _forecasts(flows.refresh(str(self.config), as_date(as_of, "as_of"), self.offline))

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
        """A row for each forecast, as from `run`."""
        period = as_date(start, "start"), as_date(end, "end")
        with self._flows("backfill") as flows:
            return _forecasts(
                flows.backfill(
                    str(self.config), *period, every, workers, correlations, self.offline, recompute=recompute
                )
            )

    def compare(self, before: Day, after: Day, *, bootstrap: int = 0) -> pd.DataFrame:
        """Rows of the macro `compare`."""
        days = [as_date(before, "before"), as_date(after, "after")]
        with self._flows("compare") as flows:
            made = _forecasts(flows.compare(str(self.config), *days, self.offline, bootstrap))
        rows = self.sql("FROM compare(?, ?)", days).dropna(subset=["before_as_of", "after_as_of"])
        return rows.merge(made[["portfolio", "model"]].drop_duplicates())

    def shock(
        self,
        moves: Mapping[str, float | str],
        *,
        hold: bool = False,
        portfolio: str | None = None,
        model: str | None = None,
        as_of: Day | None = None,
    ) -> pd.DataFrame:
        """Rows of `stress_shocks`."""
        given = {"moves": dict(moves), "hold": hold, "portfolio": portfolio, "model": model}
        return self._stress("shock", "stress_shocks", as_of, given)

    def replay(
        self, start: Day, end: Day, *, portfolio: str | None = None, as_of: Day | None = None
    ) -> pd.DataFrame:
        """Rows of `stress_replays`."""
        given = {"first": as_date(start, "start"), "last": as_date(end, "end"), "portfolio": portfolio}
        return self._stress("replay", "stress_replays", as_of, given)

    def scenarios(
        self, names: Sequence[str] = (), *, portfolio: str | None = None, as_of: Day | None = None
    ) -> pd.DataFrame:
        """Rows of `stress_scenarios`."""
        return self._stress(
            "scenario", "stress_scenarios", as_of, {"names": _listed(names), "portfolio": portfolio}
        )

    def reverse_stress(
        self, factor: str, *, start: Day | None = None, as_of: Day | None = None, **options: Any
    ) -> pd.DataFrame:
        """Rows of `reverse_stress`. `options` are those of the command, such as `loss` or `frequency`."""
        given = {"factor": factor, "first": as_date(start, "start"), **options}
        return self._stress("reverse", "reverse_stress", as_of, given)

    def notes(self, *, model: str | None = None, as_of: Day | None = None) -> pd.DataFrame:
        """Rows of `note_risk`."""
        with self._flows("structured_notes") as flows:
            return flows.notes(str(self.config), model, as_date(as_of, "as_of"), self.offline).note_risk

    # These work on what is stored.

    def backtest(self, **options: Any) -> pd.DataFrame:
        """`options` are those of `tailwatch.backtest`."""
        return backtest(self.config, **options)

    def compliance(
        self,
        *,
        portfolio: str | None = None,
        start: Day | None = None,
        end: Day | None = None,
        periodic: bool = False,
    ) -> pd.DataFrame:
        """The latest rows of `compliance`, or all since `start`, or the period's figures."""
        from tailwatch.application.compliance import read_compliance

        found = read_compliance(self._settings, portfolio, as_date(start, "start"), as_date(end, "end"))
        return found.periodic if periodic else found.history if start else found.latest

    def sql(self, query: str, parameters: Any = None) -> pd.DataFrame:
        """As `Warehouse.sql`."""
        return self.warehouse.sql(query, parameters)

    def report(self, path: Location | None = None, **options: Any) -> Path:
        """`options` are those of `write_report`."""
        from tailwatch.report.page import write_report

        return write_report(self.warehouse, None if path is None else Path(path), **options)

    def status(self) -> pd.DataFrame:
        """A row for each portfolio and model, with its `state`."""
        return check_status(self._settings, datetime.now(UTC)).forecasts

    def verify(self, run: str | None = None, *, as_of: Day | None = None, sample: int = 20) -> pd.DataFrame:
        """Raise if a file is damaged, and return a row for each forecast that was computed again.

        One that an earlier revision of the method made, and that today's corrects, is left out.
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
        return _keyed(rows, "agrees", "difference", "error")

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
        from tailwatch.flows.server import prefect_server, quiet_console

        load_settings(self.config)  # before the wait for a server
        quiet_console()
        with prefect_server():
            yield import_module(f"tailwatch.flows.{module}")

    def _stress(self, flow: str, view: str, as_of: Day | None, given: Mapping[str, Any]) -> pd.DataFrame:
        with self._flows("stress") as flows:
            studies = getattr(flows, flow)(
                str(self.config), as_of=as_date(as_of, "as_of"), offline=self.offline, **given
            )
        return pd.concat([getattr(study, view) for study in studies], ignore_index=True)


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | int | float) else list(given)


def _forecasts(summary: "RunSummary") -> pd.DataFrame:
    states = [(key, "made", None) for key in summary.made] + [(key, "kept", None) for key in summary.kept]
    failed = [(failure.key, "failed", failure.message) for failure in summary.failures]
    return _keyed([(*vars(key).values(), *rest) for key, *rest in (*states, *failed)], "state", "message")


def _keyed(rows: Sequence[tuple[Any, ...]], *columns: str) -> pd.DataFrame:
    key = ["as_of", "portfolio", "model"]
    frame = pd.DataFrame(rows, columns=[*key, *columns]).astype({"as_of": "datetime64[s]"})
    return frame.sort_values(key, ignore_index=True)
