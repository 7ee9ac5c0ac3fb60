"""Stores the results of stress tests and structured notes, unless the same ones are already current."""

from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from tailwatch.forecast.digests import digest
from tailwatch.forecast.results import Rows
from tailwatch.warehouse.transaction import Transaction


def store_studies(transaction: Transaction, results: Sequence[Rows]) -> None:
    """The first table of each result carries its `study_id`."""
    stored: dict[str, set[str]] = {}
    fresh: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for result in results:
        (head, first), *others = tables = list(result.tables())
        if head not in stored:
            stored[head] = set(transaction.sql(f"SELECT DISTINCT study_id FROM latest.{head}")["study_id"])
        if (study_id := digest(*(rows.to_csv(index=False) for _, rows in tables))) not in stored[head]:
            stored[head].add(study_id)
            for name, rows in ((head, first.assign(study_id=study_id)), *others):
                fresh[name].append(rows)
    for name, frames in fresh.items():
        transaction.add(name, pd.concat(frames, ignore_index=True))
