"""This module holds the backtest as a flow, so that a schedule can keep the stored scores current."""

from datetime import date

from prefect import flow
from prefect.runtime import flow_run

from tailwatch.analysis.track_record import Selection
from tailwatch.application.backtest import run_backtest
from tailwatch.application.runs import Run
from tailwatch.config.settings import load_settings


@flow(name="tailwatch-backtest", persist_result=False)
def backtest(
    config: str,
    start: date | None = None,
    end: date | None = None,
    positions: bool = True,
    recalibrated: bool = False,
) -> None:
    """Backtest every portfolio, and with `positions` each position, into `backtests` and `rankings`."""
    selection = Selection(assets=() if positions else None, start=start, end=end, recalibrated=recalibrated)
    run_backtest(Run("backtest", load_settings(config), flow_run.id), selection)
