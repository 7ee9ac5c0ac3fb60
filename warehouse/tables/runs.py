"""Provenance: what was run, and what failed."""

from tailwatch.warehouse.schema import Column, Table, View
from tailwatch.warehouse.tables.common import FORECAST_KEY, RUN_ID, names

RUNS = Table(
    "runs",
    "Each run that stored anything.",
    (
        Column("run_id", "text", "Identifies the run."),
        Column("command", "text", "run, backfill, compare, and so on."),
        Column("status", "text", "completed, failed, partly_failed, or unfinished if running or cut short."),
        Column("started_at", "timestamp", "When it started."),
        Column("finished_at", "timestamp", "When it last committed."),
        Column("settings", "text", "The settings in effect, defaults included, as JSON."),
        Column("settings_fingerprint", "text", "Digest of `settings`."),
        Column("prices_fingerprint", "text", "Digest of the prices that it used."),
        Column("versions", "text", "Versions of Tailwatch, Python and the numerical libraries, as JSON."),
        Column("flow_run_id", "text", "The Prefect flow run.", nullable=True),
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
    "Failures that were dated by the clock, on what proved to be no day of the portfolio once it was mended.",
    FORECAST_KEY,
    names(FORECAST_KEY),
    public=False,
)

FAILURES_VIEW = View(
    "failures", "Forecasts that could not be made and have not been made since.", (*FAILURES.columns, RUN_ID)
)

TABLES = (RUNS, FAILURES, CLEARED_FAILURES)
VIEWS = (FAILURES_VIEW,)
