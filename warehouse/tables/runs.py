"""This module declares the tables that record each run, each forecast that failed, and the diagnostics."""

from tailwatch.warehouse.schema import Column, Table, View, names, optional, optional_text
from tailwatch.warehouse.tables.common import FINGERPRINT, FORECAST_KEY, RUN_ID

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


_DIAGNOSTIC = (
    optional_text("code", "The kind of diagnostic, such as possible_split or no_credit_spread."),
    optional_text(
        "severity", "error if it stopped the forecast, warning if it could change a decision, else note."
    ),
    optional_text("subject", "The position, risk factor or benchmark; NULL for the whole portfolio."),
    optional("share", "The size of the positions concerned, as a fraction of value; NULL if unknown."),
    optional_text("message", "What was found or assumed, in words."),
    optional_text("remedy", "What the user can do about it, if anything."),
    Column("first_date", "date", "The first date of the prices concerned, if any.", nullable=True),
    Column("last_date", "date", "The last date of the prices concerned, if any.", nullable=True),
)
_STAGE = (*FORECAST_KEY, Column("stage", "text", "The source: inputs, model, supplements or failure."))
_KEY = (*_STAGE, Column("number", "int", "The diagnostic's place in its stage, from 1."))

# A stage's rows are replaced together, so accepting a finding renews the warnings with no new simulation.
# A stage without diagnostics has one row whose `code` is NULL, which replaces its earlier rows.
DIAGNOSTICS = Table(
    "diagnostics",
    "The errors, warnings and notes on each forecast, whether it was made or failed.",
    (*_KEY, *_DIAGNOSTIC, FINGERPRINT, Column("digest", "text", "Digest of the stage's diagnostics.")),
    names(_KEY),
    names(_STAGE),
    public=False,
)


TABLES = (RUNS, FAILURES, CLEARED_FAILURES, DIAGNOSTICS)

VIEWS = (FAILURES_VIEW, View("diagnostics", DIAGNOSTICS.description, (*FORECAST_KEY, *_DIAGNOSTIC, RUN_ID)))
