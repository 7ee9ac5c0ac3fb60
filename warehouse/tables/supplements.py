"""This module declares how derived measures, such as group risk and active risk, are stored.

The warehouse calls their rows supplements. They come from a forecast's scenarios, and can be added to a
stored forecast later without replacing it.
"""

from tailwatch.warehouse.schema import Column, Table, View
from tailwatch.warehouse.tables.common import FINGERPRINT, FORECAST_KEY, names

SUPPLEMENTS = Table(
    "supplements",
    "The forecasts that have derived measures. The measures of one forecast are replaced together.",
    (*FORECAST_KEY, FINGERPRINT, Column("inputs", "text", "Digest of the forecast and the measures asked.")),
    names(FORECAST_KEY),
    public=False,
)


def supplement(name: str, description: str, key: tuple[Column, ...], *values: Column) -> tuple[Table, View]:
    """Return the table of a derived measure, and the view of its rows whose forecast is still current.

    `key` is what identifies a row apart from the forecast's day, portfolio and model.
    """
    key = (*FORECAST_KEY, *key)
    table = Table(name, description, (*key, *values), names(key), parent="supplements", public=False)
    return table, View(name, description, table.public_columns, "current_supplement")


TABLES = (SUPPLEMENTS,)
VIEWS = ()
