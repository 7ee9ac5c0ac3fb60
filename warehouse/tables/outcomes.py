"""What happened after each forecast."""

from tailwatch.warehouse.schema import Column, Table, View
from tailwatch.warehouse.tables.common import (
    FINGERPRINT,
    RISK_KEY,
    RUN_ID,
    SERIES_KEY,
    SETTINGS_HASH,
    columns_of,
    names,
    optional,
)
from tailwatch.warehouse.tables.forecasts import RISK_VIEW

REALIZED = Table(
    "realized",
    "Realised returns. A row counts for the forecast that has its fingerprint.",
    (
        *SERIES_KEY,
        Column("target_date", "date", "The day on which the horizon ended.", nullable=True),
        optional("realized_return", "Return of the positions held at `as_of`; NULL until known."),
        optional("pit", "Forecast probability of a return at or below the realised one."),
        Column("provisional", "bool", "A small position's price has not come; its last close stands.", True),
        FINGERPRINT,
        Column(
            "source",
            "text",
            "market: from traded prices; model: from our pricer; mixed: from both.",
            nullable=True,
        ),
    ),
    names(SERIES_KEY),
    public=False,
)

RECALIBRATIONS = Table(
    "recalibrations",
    "Scale factors derived from earlier outcomes. A row counts for the forecast that has its fingerprint.",
    (*RISK_KEY, Column("factor", "float", "Multiplies VaR and ES."), FINGERPRINT),
    names(RISK_KEY),
    public=False,
)

OUTCOMES_VIEW = View(
    "outcomes",
    "Each row of `risk` beside what happened.",
    (
        *RISK_KEY,
        *columns_of(REALIZED.columns, "target_date"),
        *columns_of(RISK_VIEW.columns, "var", "es"),
        *columns_of(REALIZED.columns, "realized_return"),
        Column("breach", "bool", "The loss exceeded `var`; NULL until known.", nullable=True),
        *columns_of(REALIZED.columns, "pit"),
        *columns_of(RISK_VIEW.columns, "volatility", "var_recalibrated", "es_recalibrated"),
        SETTINGS_HASH,
        RUN_ID,
        *columns_of(REALIZED.columns, "source", "provisional"),
    ),
)

TABLES = (REALIZED, RECALIBRATIONS)
VIEWS = (OUTCOMES_VIEW,)
