"""Rows that come from a forecast's scenarios, and can be added to it later without replacing it."""

from tailwatch.warehouse.schema import Column, Table, View
from tailwatch.warehouse.tables.common import FINGERPRINT, FORECAST_KEY, names

SUPPLEMENTS = Table(
    "supplements",
    "The forecasts that have such rows. Those of one forecast are superseded together.",
    (*FORECAST_KEY, FINGERPRINT, Column("inputs", "text", "Digest of the forecast and of what was asked.")),
    names(FORECAST_KEY),
    public=False,
)


def supplement(name: str, description: str, key: tuple[Column, ...], *values: Column) -> tuple[Table, View]:
    """The view has the rows whose forecast is current. `key` leaves out the forecast's own."""
    key = (*FORECAST_KEY, *key)
    table = Table(name, description, (*key, *values), names(key), parent="supplements", public=False)
    return table, View(name, description, table.public_columns, "current_supplement")


TABLES = (SUPPLEMENTS,)
VIEWS = ()
