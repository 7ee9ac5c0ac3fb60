"""This module declares the table of errors, warnings and notes on each day's result."""

from tailwatch.warehouse.schema import Column, Table, View
from tailwatch.warehouse.tables.common import (
    FINGERPRINT,
    FORECAST_KEY,
    RUN_ID,
    names,
    optional,
    optional_text,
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

TABLES = (DIAGNOSTICS,)
VIEWS = (View("diagnostics", DIAGNOSTICS.description, (*FORECAST_KEY, *_DIAGNOSTIC, RUN_ID)),)
