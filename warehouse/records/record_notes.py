"""What a reader of a backtest should know about how the record came about."""

import json
from dataclasses import dataclass

import numpy as np

from tailwatch.market.calendars import portfolio_days, trading_weekdays
from tailwatch.risk.backtests.series import Dates
from tailwatch.warehouse.records.track_records import RecordKey, Selection
from tailwatch.warehouse.snapshot import Snapshot

_WITHIN = "portfolio = $portfolio AND model = $model AND as_of BETWEEN $start AND $end"
_FORECASTS = f"SELECT as_of, settings_hash, run_id FROM forecasts WHERE {_WITHIN}"
_FAILED = f"SELECT as_of FROM failures WHERE {_WITHIN}"
_PRICE_DATES = """
    SELECT list(date ORDER BY date) AS dates FROM prices
    WHERE asset IN (SELECT asset FROM positions WHERE portfolio = $portfolio) GROUP BY asset
"""
_SETTINGS = "SELECT run_id, settings FROM runs WHERE list_contains($runs, run_id)"


@dataclass(frozen=True, eq=False)
class _History:
    """Of one model on one portfolio."""

    missing: Dates
    failed: Dates
    n_settings: int
    edited: frozenset[str]  # the settings hashes under which the portfolio had several definitions


class Circumstances:
    """Looks up each portfolio and model once, however many series they have."""

    def __init__(self, snapshot: Snapshot, selection: Selection) -> None:
        self._snapshot = snapshot
        self._period = selection.period
        self._calendars: dict[str, Dates] = {}
        self._histories: dict[tuple[str, str], _History] = {}

    def of(self, key: RecordKey, as_of: Dates) -> tuple[int, tuple[str, ...]]:
        """The number of trading days within `as_of` on which the model made no forecast, and the notes."""
        if (key.portfolio, key.model) not in self._histories:
            self._histories[key.portfolio, key.model] = self._history(key.portfolio, key.model)
        history = self._histories[key.portfolio, key.model]
        missing = int(np.sum((history.missing > as_of[0]) & (history.missing < as_of[-1])))
        notes = []
        if history.n_settings > 1:
            notes.append(f"This model was run under {history.n_settings} settings; each is scored apart.")
        if key.settings_hash in history.edited:
            notes.append("The portfolio was edited between runs; each day is scored on what it held then.")
        if missing:
            notes.append(f"Trading days without a forecast: {missing:,}.")
        if len(history.failed):
            notes.append(
                f"Days on which the forecast failed: {len(history.failed):,} (see the `failures` view). "
                "If they were wild days, the record flatters the model."
            )
        return missing, tuple(notes)

    def _history(self, portfolio: str, model: str) -> _History:
        within = {"portfolio": portfolio, "model": model, **self._period}
        forecasts = self._snapshot.sql(_FORECASTS, within)
        runs = self._snapshot.sql(_SETTINGS, {"runs": forecasts["run_id"].unique().tolist()})
        held = {run: _holdings(settings, portfolio) for run, settings in runs.itertuples(index=False)}
        definitions = forecasts["run_id"].map(held).groupby(forecasts["settings_hash"]).nunique()
        return _History(
            missing=np.setdiff1d(self._calendar(portfolio), forecasts["as_of"].to_numpy("datetime64[D]")),
            failed=self._snapshot.sql(_FAILED, within)["as_of"].to_numpy("datetime64[D]"),
            n_settings=len(definitions),
            edited=frozenset(definitions.index[definitions > 1]),
        )

    def _calendar(self, portfolio: str) -> Dates:
        if portfolio not in self._calendars:
            lists = self._snapshot.arrow(_PRICE_DATES, {"portfolio": portfolio})["dates"]
            dates = [one.values.to_numpy(zero_copy_only=False) for one in lists]
            calendars = [(days, trading_weekdays(days)) for days in dates]
            self._calendars[portfolio] = portfolio_days(calendars) if dates else np.empty(0, "datetime64[D]")
        return self._calendars[portfolio]


def _holdings(settings: str, portfolio: str) -> str:
    """A holdings file is meant to change, and a new `value` for the same weights changes no return."""
    definition = json.loads(settings)["portfolios"].get(portfolio, {})
    return json.dumps([definition.get(key) for key in ("weights", "quantities", "currency")], sort_keys=True)
