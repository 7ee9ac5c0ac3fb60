"""This module declares the columns that several tables share."""

from tailwatch.warehouse.schema import Column

AS_OF = Column("as_of", "date", "The last day whose prices were used.")
PORTFOLIO = Column("portfolio", "text", "The portfolio's name in the settings.")
MODEL = Column("model", "text", "The model's name in the settings.")
ASSET = Column("asset", "text", "The name of the asset or position.")
ASSET_OR_WHOLE = Column(
    "asset", "text", "The position, held alone, long or short as in the portfolio; NULL for the whole.", True
)
HORIZON = Column("horizon_days", "int", "The horizon, in trading days.")
CONFIDENCE = Column("confidence", "float", "The confidence level, such as 0.99.")
FINGERPRINT = Column("fingerprint", "text", "Digest of the settings, positions and prices behind a forecast.")
SETTINGS_HASH = Column("settings_hash", "text", "Digest of the settings; equal digests form one record.")
CONVERTED_TO = Column("converted_to", "text", "The currency that the prices were converted to, if any.", True)
NOTES = Column("notes", "text", "Assumptions and caveats, one to a line.", nullable=True)
RUN_ID = Column("run_id", "text", "The run that wrote the row; see `runs`.")

FORECAST_KEY = (AS_OF, PORTFOLIO, MODEL)
SERIES_KEY = (*FORECAST_KEY, ASSET_OR_WHOLE, HORIZON)
RISK_KEY = (*SERIES_KEY, CONFIDENCE)
