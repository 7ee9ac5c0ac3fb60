"""The stored rows of chosen forecasts, for the commands that print them."""

import pandas as pd

from tailwatch.warehouse.snapshot import Snapshot


def read_view(snapshot: Snapshot, view: str, keys: pd.DataFrame) -> pd.DataFrame:
    """`keys` has the columns as_of, portfolio and model."""
    snapshot.register("shown", keys)
    return snapshot.sql(
        f"FROM {view} SEMI JOIN shown USING (as_of, portfolio, model) ORDER BY ALL NULLS FIRST"
    )


def read_notes(snapshot: Snapshot, keys: pd.DataFrame) -> pd.DataFrame:
    """A row for each line of those forecasts' `notes`."""
    noted = read_view(snapshot, "forecasts", keys).dropna(subset="notes")
    return noted.assign(note=noted["notes"].map(str.splitlines)).explode("note")
