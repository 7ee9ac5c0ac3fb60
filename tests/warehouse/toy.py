"""A small catalog with every kind of table, and helpers to fill and read it."""

from datetime import date, timedelta
from pathlib import Path

import duckdb
import pandas as pd

from tailwatch.warehouse import Warehouse
from tailwatch.warehouse.schema import Catalog, Column, Macro, Table, View

DAY = Column("day", "date", "The day.")
ASSET = Column("asset", "text", "The asset; NULL for the fund's total.", nullable=True)
VALUE = Column("value", "float", "A number.")

HEADS = Table("heads", "One row a day.", (DAY, VALUE), key=("day",))
LINES = Table("lines", "Parts.", (DAY, ASSET, VALUE), key=("day", "asset"), parent="heads", public=False)
QUOTES = Table("quotes", "Replaced row by row.", (DAY, ASSET, VALUE), key=("day", "asset"))
NOTES = Table("notes", "Replaced by day.", (DAY, ASSET, VALUE), key=("day", "asset"), replaces=("day",))
KINDS = Table(
    "kinds",
    "Every type.",
    (
        Column("id", "int", "The key."),
        *(
            Column(f"a_{kind}", kind, "Optional.", nullable=True)
            for kind in ("date", "timestamp", "text", "int", "float", "bool", "floats")
        ),
    ),
    key=("id",),
)
CATALOG = Catalog(
    (LINES, HEADS, QUOTES, NOTES, KINDS),
    (View("lines", "Parts as shares.", (DAY, ASSET, VALUE, Column("share", "float", "Of the day."))),),
    (Macro("lines_on", "One day's lines."),),
    Path(__file__).parent / "toy_views",
)


def day(number):
    return date(2020, 1, 1) + timedelta(number)


def toy(path, **options):
    return Warehouse(path, CATALOG, **options)


def add_day(transaction, number, value=3.0):
    """A head row, and two lines that add up to it."""
    transaction.add("heads", pd.DataFrame({"day": [day(number)], "value": value}))
    transaction.add(
        "lines", pd.DataFrame({"day": day(number), "asset": ["A", None], "value": [1, value - 1]})
    )


def store_day(warehouse, number, value=3.0):
    with warehouse.transaction(f"run-{number}") as transaction:
        add_day(transaction, number, value)


def rows(source, query):
    return list(source.sql(query).itertuples(index=False, name=None))


def plain_client(folder):
    return duckdb.connect(str(folder / "risk.duckdb"), read_only=True)


def plain_rows(folder, query):
    with plain_client(folder) as client:
        return client.execute(query).fetchall()


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
