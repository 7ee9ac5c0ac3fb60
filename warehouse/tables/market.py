"""Prices, returns and what the quality checks found.

A series grows by appending. Once a stored value is revised, the series is stored again, whole, under a
new version, so that two differently adjusted histories are never spliced.
"""

from tailwatch.warehouse.schema import Column, Table, View
from tailwatch.warehouse.tables.common import ASSET, CONVERTED_TO, FORECAST_KEY, RUN_ID, names

_SERIES_KEY = (
    Column("kind", "text", "price, rate, factor or return."),
    Column("name", "text", "The asset, currency or factor."),
    Column("unit", "text", "The currency that a return was converted to; otherwise empty."),
)
_VERSION = Column("version", "int", "Rises each time stored values are revised.")
_SOURCE = Column("source", "text", "The file or provider.")
_DATE = Column("date", "date", "The trading date.")

SERIES = Table(
    "series",
    "The current version of each stored series.",
    (
        *_SERIES_KEY,
        _VERSION,
        Column("first_date", "date", "Where the source's history starts."),
        _SOURCE,
        Column("price_column", "text", "The column that was read."),
        Column("intraday", "bool", "Rows of one date had different times of day."),
        Column("currency", "text", "A price's currency or a rate's base, if declared.", nullable=True),
        Column("inverted", "bool", "The reciprocal of the values is what is held."),
        Column("stated_currency", "text", "A price's currency, as its source states it.", nullable=True),
        Column("adjustments", "text", "The source's splits, payouts and cash flows, as JSON.", nullable=True),
    ),
    names(_SERIES_KEY),
    public=False,
)

_OBSERVATION_KEY = (*_SERIES_KEY, _VERSION, _DATE, Column("repeat", "int", "Earlier rows of the same date."))

OBSERVATIONS = Table(
    "observations",
    "The values of every version of every series, as they were read.",
    (*_OBSERVATION_KEY, Column("value", "float", "The price, rate, factor or log return.")),
    names(_OBSERVATION_KEY),
    public=False,
)

REVISIONS = Table(
    "revisions",
    "The stretch in which each new version of an asset's returns differs from the one before.",
    (
        ASSET,
        _SERIES_KEY[2],
        _VERSION,
        Column("first_date", "date", "The first return that changed."),
        Column("last_date", "date", "The last."),
    ),
    ("asset", "unit", "version", "first_date"),
    public=False,
)

RESTATED = Table(
    "restated",
    "Forecasts whose holdings, terms or net asset value had been corrected by this commit.",
    FORECAST_KEY,
    names(FORECAST_KEY),
    public=False,
)

OUTDATED_VIEW = View(
    "outdated",
    "Forecasts whose prices or holdings were corrected, or arrived, later. A backfill renews them.",
    FORECAST_KEY,
)

FINDINGS = Table(
    "findings",
    "What the quality checks found.",
    (
        ASSET,
        Column("kind", "text", "The check."),
        Column("date", "date", "The first date concerned."),
        Column("last_date", "date", "The last date concerned."),
        Column("action", "text", "warn, stop or accepted."),
        Column("message", "text", "What was seen."),
        Column("remedy", "text", "What to do about it."),
    ),
    ("asset", "kind", "date"),
    public=False,
)

FINDINGS_VIEW = View(
    "findings",
    "What the quality checks found in the prices that forecasts used, unless those were revised since.",
    (*FINDINGS.columns, RUN_ID),
)

PRICES_VIEW = View(
    "prices",
    "Prices as they were read, in their own currency and before declared splits and exclusions.",
    (_DATE, ASSET, Column("price", "float", "The price."), _SOURCE, RUN_ID),
)

RETURNS_VIEW = View(
    "returns",
    "Daily log returns as they were fitted, on each asset's own trading days.",
    (_DATE, ASSET, CONVERTED_TO, Column("log_return", "float", "Since the asset's previous price."), RUN_ID),
)

TABLES = (SERIES, OBSERVATIONS, REVISIONS, RESTATED, FINDINGS)
VIEWS = (FINDINGS_VIEW, PRICES_VIEW, RETURNS_VIEW, OUTDATED_VIEW)
