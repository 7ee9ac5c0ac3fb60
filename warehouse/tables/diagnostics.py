"""The errors, warnings and notes on each day's result."""

from tailwatch.warehouse.schema import Column, Table, View
from tailwatch.warehouse.tables.common import FINGERPRINT, FORECAST_KEY, RUN_ID, names, optional

_DIAGNOSTIC = (
    Column("code", "text", "What kind of matter it is, such as possible_split or no_credit_spread.", True),
    Column(
        "severity", "text", "error stopped the forecast; warning could change a decision; else note.", True
    ),
    Column("subject", "text", "The position, risk factor or benchmark; NULL for the whole portfolio.", True),
    optional("share", "The size of the positions concerned, as a fraction of value; NULL if unknown."),
    Column("message", "text", "What was seen or assumed.", nullable=True),
    Column("remedy", "text", "What to do about it.", nullable=True),
    Column("first_date", "date", "The first date of the prices concerned, if any.", nullable=True),
    Column("last_date", "date", "The last such date.", nullable=True),
)
_STAGE = (*FORECAST_KEY, Column("stage", "text", "inputs, model, supplements or failure."))
_KEY = (*_STAGE, Column("number", "int", "Its place in its stage. A stage with none has one empty row."))

# A stage's rows are replaced together, so accepting a finding renews the warnings with no new simulation.
DIAGNOSTICS = Table(
    "diagnostics",
    "The errors, warnings and notes on each forecast, and on each that failed.",
    (*_KEY, *_DIAGNOSTIC, FINGERPRINT, Column("digest", "text", "Digest of the matters in the stage.")),
    names(_KEY),
    names(_STAGE),
    public=False,
)

TABLES = (DIAGNOSTICS,)
VIEWS = (View("diagnostics", DIAGNOSTICS.description, (*FORECAST_KEY, *_DIAGNOSTIC, RUN_ID)),)
