"""Scores the stored forecasts and stores the scores, for the command, the flow and Python alike."""

import logging
import os
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from tailwatch.analysis.backtest import Scores, score_and_rank
from tailwatch.analysis.track_record import Selection
from tailwatch.api import as_date
from tailwatch.application.backtest_selection import BACKFILL, check_selection
from tailwatch.application.runs import Run
from tailwatch.config.settings import load_settings
from tailwatch.errors import InputError
from tailwatch.warehouse.records.backtests import backtest_rows, store_scores
from tailwatch.warehouse.records.track_records import read_track_records

logger = logging.getLogger(__name__)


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
) -> pd.DataFrame:
    """Score and store as `tailwatch backtest` does, and return the rows of the view `backtests`.

    An empty list means all that is stored. Raises `InputError` if an argument names something that is not.
    """
    if any(isinstance(one, str | int | float) for one in (portfolios, models, horizons, confidence, assets)):
        raise InputError('Give names and numbers as lists, such as models=["default"] or horizons=[1].')
    period = as_date(start, "start"), as_date(end, "end")
    selection = Selection(portfolios, models, horizons, confidence, assets, *period, recalibrated)
    return backtest_rows(run_backtest(Run("backtest", load_settings(Path(config))), selection))


def run_backtest(run: Run, selection: Selection) -> Scores:
    if not run.warehouse.exists:
        raise InputError(f"There are no forecasts in {run.warehouse.path} yet. Make some with {BACKFILL}.")
    with run.warehouse.snapshot() as snapshot:
        check_selection(snapshot, selection)
        scores = score_and_rank(read_track_records(snapshot, selection), selection)
    if os.access(run.warehouse.path, os.W_OK):
        with run.transaction() as transaction:
            store_scores(transaction, scores, snapshot.commit_id)
    else:
        logger.warning("%s is read-only, so these scores are not stored.", run.warehouse.path)
    return scores
