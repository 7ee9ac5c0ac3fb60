"""Stores the results of stress tests and notes, unless the same ones are already current."""

from collections.abc import Sequence
from datetime import date

from tailwatch.application.commit import commit_forecasts
from tailwatch.application.runs import Run
from tailwatch.forecast.recipe import digest
from tailwatch.forecast.rows import Tables
from tailwatch.market.market import Market


def commit_studies(run: Run, market: Market, through: date, studies: Sequence[Tables]) -> None:
    """The first table of each study carries its `study_id`."""
    commit_forecasts(run, market, through, [], "completed")  # the prices behind the studies
    with run.transaction() as transaction:
        for tables in studies:
            head = next(iter(tables))
            study_id = digest(*(rows.to_csv(index=False) for rows in tables.values()))
            if transaction.sql(f"FROM latest.{head} WHERE study_id = ?", [study_id]).empty:
                for name, rows in tables.items():
                    transaction.add(name, rows.assign(study_id=study_id) if name == head else rows)
