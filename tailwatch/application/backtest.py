"""This module backtests the stored forecasts and stores the scores, for the command, the flow and Python.

A selection that names something not stored is refused, so that a typing error cannot pass as a result.
"""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd

from tailwatch.analysis.backtest import Scores, score_and_rank, score_record
from tailwatch.analysis.track_record import Selection
from tailwatch.api import as_date
from tailwatch.application.runs import Run
from tailwatch.config.settings import load_settings
from tailwatch.config.validation import suggestion
from tailwatch.diagnostics import log, warning
from tailwatch.errors import InputError
from tailwatch.market.calendars import check_period
from tailwatch.portfolio.actual_returns import HOW_TO_ADD
from tailwatch.warehouse.records.backtests import active_backtest_rows, backtest_rows, store_scores
from tailwatch.warehouse.records.track_records import read_active_records, read_track_records, stored_series
from tailwatch.warehouse.snapshot import Snapshot
from tailwatch.wording import some

BACKFILL = "`tailwatch backfill --from DATE --to DATE`"

_SPAN = """
    SELECT min(as_of)::VARCHAR, max(as_of)::VARCHAR FROM forecasts SEMI JOIN chosen USING (portfolio, model)
"""
_WITH_ACTUAL = """
    SELECT DISTINCT portfolio FROM outcomes SEMI JOIN chosen USING (portfolio, model)
    WHERE actual_return IS NOT NULL AND as_of BETWEEN $start AND $end
"""
_ASSETS = """
    SELECT DISTINCT asset FROM positions SEMI JOIN chosen USING (portfolio, model)
    WHERE as_of BETWEEN $start AND $end
"""


def backtest(
    config: str | os.PathLike[str] = "tailwatch.toml",
    *,
    portfolios: Sequence[str] = (),
    models: Sequence[str] = (),
    horizons: Sequence[int] = (),
    confidence: Sequence[float] = (),
    assets: Sequence[str] = (),
    start: date | str | None = None,
    end: date | str | None = None,
    recalibrated: bool = False,
    active: bool = False,
    actual: bool = False,
) -> pd.DataFrame:
    """Score and store as `tailwatch backtest` does, and return the rows of the view `backtests`.

    With `active`, they are those of `active_backtests`, and with `actual` those of `actual_backtests`.

    An empty list means all that is stored. Raises `InputError` if an argument names something that is not.
    """
    if any(isinstance(one, str | int | float) for one in (portfolios, models, horizons, confidence, assets)):
        raise InputError('Give names and numbers as lists, such as models=["default"] or horizons=[1].')
    period = as_date(start, "start"), as_date(end, "end")
    selection = Selection(portfolios, models, horizons, confidence, assets, *period, recalibrated, actual)
    scores = run_backtest(Run("backtest", load_settings(Path(config))), selection, active)
    return active_backtest_rows(scores) if active else backtest_rows(scores)


def run_backtest(run: Run, selection: Selection, only_active: bool = False) -> Scores:
    """Score and rank the selected forecasts, store the scores if the warehouse is writable, and return them.

    With `only_active`, only the forecasts of active risk against a benchmark are scored.
    """
    if not run.warehouse.exists:
        raise InputError(f"There are no forecasts in {run.warehouse.path} yet. Make some with {BACKFILL}.")
    with run.warehouse.snapshot() as snapshot:
        _check_selection(snapshot, selection)
        if selection.actual:
            selection = _with_actual_returns(snapshot, selection, only_active)
        scores = score_and_rank(() if only_active else read_track_records(snapshot, selection), selection)
        if not (selection.assets or selection.recalibrated or selection.actual):
            scores = replace(scores, active=list(map(score_record, read_active_records(snapshot, selection))))
    if only_active and not scores.active:
        raise InputError(
            "No active risk fits these options. It is neither recalibrated nor scored by position.\n"
            f'To store some, set benchmark = "NAME" in the portfolio and run {BACKFILL}.'
        )
    if os.access(run.warehouse.path, os.W_OK):
        with run.transaction() as transaction:
            store_scores(transaction, scores, snapshot.commit_id)
    else:
        message = f"{run.warehouse.path} is read-only, so these scores are not stored."
        log(warning("read_only", message))
    return scores


def _with_actual_returns(snapshot: Snapshot, selection: Selection, only_active: bool) -> Selection:
    """Return the selection narrowed to whole portfolios with actual returns, or raise InputError if none."""
    if only_active or selection.assets:
        raise InputError(
            "The actual return is the whole fund's: it scores neither positions nor active risk."
        )
    found = set(snapshot.sql(_WITH_ACTUAL, selection.period)["portfolio"])
    if not found or (lacking := set(selection.portfolios) - found):
        whose = f" of {some(sorted(lacking))}" if found else ""
        raise InputError(
            f"No actual return{whose} is stored for those days; it needs a NAV on both days of an outcome.\n"
            f"{HOW_TO_ADD}\nThe next `tailwatch run` then stores it for every day."
        )
    return replace(selection, portfolios=sorted(found), assets=None)


def _check_selection(snapshot: Snapshot, selection: Selection) -> None:
    """Raise InputError if the selection names anything that is not stored, or matches no forecast."""
    check_period(selection.start, selection.end)
    stored = stored_series(snapshot, Selection())
    if stored.empty:
        raise InputError(f"No forecast is stored yet. Make some with {BACKFILL}.")
    for column, wanted in (("portfolio", selection.portfolios), ("model", selection.models)):
        _check_names(column, wanted, stored[column])
        stored = stored[stored[column].isin(wanted)] if wanted else stored
    _check_numbers("horizon", selection.horizons, stored["horizon_days"])
    _check_numbers("confidence", selection.confidence, stored["confidence"])
    snapshot.register("chosen", stored)
    if stored_series(snapshot, selection).empty:
        first, last = snapshot.sql(_SPAN).iloc[0]
        raise InputError(
            f"No stored forecast fits all these options. The forecasts run from {first} to {last}.\n"
            f"Widen the choice, or add days with {BACKFILL}."
        )
    if selection.assets:
        _check_names("asset", selection.assets, snapshot.sql(_ASSETS, selection.period)["asset"])


def _check_names(kind: str, wanted: Iterable[str], stored: Iterable[str]) -> None:
    known = set(stored)
    for name in wanted:
        if name not in known:
            raise InputError(
                f"No forecast is stored for the {kind} {name}. {suggestion(name, known)}\n"
                f"If it is new in the settings, run {BACKFILL} first."
            )


def _check_numbers(kind: str, wanted: Iterable[float], stored: Iterable[float]) -> None:
    known = sorted(set(stored))
    for number in wanted:
        if not any(abs(number - other) <= 1e-9 for other in known):
            raise InputError(
                f"No forecast is stored for the {kind} {number:g}. Stored: {', '.join(map(str, known))}.\n"
                f"For another, add it under [simulation] and run {BACKFILL}."
            )
