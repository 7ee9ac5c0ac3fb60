"""This module declares the tables of prices, returns and the findings of the quality checks.

A series grows by appending. Once a stored value is revised, the series is stored again, whole, under a new
version, so that two differently adjusted histories are never spliced.
"""

from tailwatch.warehouse.schema import Column, Table, View, names, optional_text
from tailwatch.warehouse.tables.common import ASSET, CONVERTED_TO, FORECAST_KEY, RUN_ID

_SERIES_KEY = (
    Column("kind", "text", "The kind of series, such as price, rate, factor or return."),
    Column("name", "text", "The name of the asset, currency or factor."),
    Column("unit", "text", "The currency that a return was converted to; otherwise empty."),
)
_VERSION = Column("version", "int", "The series' version, which rises each time stored values are revised.")
_SOURCE = Column("source", "text", "The file or provider that the values came from.")
_DATE = Column("date", "date", "The trading date.")

SERIES = Table(
    "series",
    "The current version of each stored series.",
    (
        *_SERIES_KEY,
        _VERSION,
        Column("first_date", "date", "The first date of the source's history."),
        _SOURCE,
        Column("price_column", "text", "The column that was read."),
        Column("intraday", "bool", "Whether rows of one date had different times of day."),
        optional_text("currency", "A price's currency or a rate's base, if declared."),
        Column("inverted", "bool", "Whether the reciprocal of the values is what is held."),
        optional_text("stated_currency", "A price's currency, as its source states it."),
        optional_text("adjustments", "The source's splits, payouts and cash flows, as JSON."),
    ),
    names(_SERIES_KEY),
    public=False,
)

_OBSERVATION_KEY = (
    *_SERIES_KEY,
    _VERSION,
    _DATE,
    Column("repeat", "int", "The count of earlier rows that day."),
)

OBSERVATIONS = Table(
    "observations",
    "The values of every version of every series, as they were read.",
    (*_OBSERVATION_KEY, Column("value", "float", "The price, rate, factor or log return.")),
    names(_OBSERVATION_KEY),
    public=False,
)

REVISIONS = Table(
    "revisions",
    "The dates over which each new version of an asset's returns differs from the one before.",
    (
        ASSET,
        _SERIES_KEY[2],
        _VERSION,
        Column("first_date", "date", "The date of the first return that changed."),
        Column("last_date", "date", "The date of the last return that changed."),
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
    "Forecasts whose prices or holdings have since arrived or been corrected. A backfill renews them.",
    FORECAST_KEY,
)

FINDINGS = Table(
    "findings",
    "What the quality checks found.",
    (
        ASSET,
        Column("kind", "text", "The check that made the finding, such as possible_split."),
        Column("date", "date", "The first date concerned."),
        Column("last_date", "date", "The last date concerned."),
        Column("action", "text", "What the finding did to the forecast: warn, stop or accepted."),
        Column("message", "text", "What was found, in words."),
        Column("remedy", "text", "What the user can do about it."),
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
    (_DATE, ASSET, CONVERTED_TO, Column("log_return", "float", "The return since the last price."), RUN_ID),
)

TABLES = (SERIES, OBSERVATIONS, REVISIONS, RESTATED, FINDINGS)
VIEWS = (FINDINGS_VIEW, PRICES_VIEW, RETURNS_VIEW, OUTDATED_VIEW)
