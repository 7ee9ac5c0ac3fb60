"""This module declares the tables that record each run and each forecast that failed."""

from tailwatch.warehouse.schema import Column, Table, View
from tailwatch.warehouse.tables.common import FORECAST_KEY, RUN_ID, names, optional_text

RUNS = Table(
    "runs",
    "Each run that stored anything.",
    (
        Column("run_id", "text", "Identifies the run."),
        Column("command", "text", "The command, such as run, backfill or compare."),
        Column("status", "text", "completed, failed, partly_failed, or unfinished if running or cut short."),
        Column("started_at", "timestamp", "When the run started, in UTC."),
        Column("finished_at", "timestamp", "When the run last stored anything, in UTC."),
        Column("settings", "text", "The settings in effect, defaults included, as JSON."),
        Column("settings_fingerprint", "text", "Digest of `settings`."),
        Column("prices_fingerprint", "text", "Digest of the prices that the run used."),
        Column("versions", "text", "Versions of Tailwatch, Python and the numerical libraries, as JSON."),
        optional_text("flow_run_id", "The id of the Prefect flow run, if any."),
    ),
    ("run_id",),
)

FAILURES = Table(
    "failures",
    "Forecasts that could not be made.",
    (
        *FORECAST_KEY,
        Column("cause", "text", "input if prices or settings are at fault, otherwise error."),
        Column("message", "text", "What went wrong, and the remedy."),
    ),
    names(FORECAST_KEY),
    public=False,
)

CLEARED_FAILURES = Table(
    "cleared_failures",
    "Failures withdrawn because their date, taken from the clock, proved to be no day of the portfolio.",
    FORECAST_KEY,
    names(FORECAST_KEY),
    public=False,
)

FAILURES_VIEW = View(
    "failures", "Forecasts that could not be made and have not been made since.", (*FAILURES.columns, RUN_ID)
)

TABLES = (RUNS, FAILURES, CLEARED_FAILURES)
VIEWS = (FAILURES_VIEW,)
