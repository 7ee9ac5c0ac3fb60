"""Stores the results of stress tests and structured notes, unless the same ones are already current."""

from collections.abc import Sequence
from datetime import date

from tailwatch.application.commit import commit_forecasts
from tailwatch.application.runs import Run
from tailwatch.forecast.digests import digest
from tailwatch.forecast.results import Rows
from tailwatch.portfolio.portfolio import Portfolio


def store_stress_tests(
    run: Run, portfolios: Sequence[Portfolio], as_of: date | None, results: Sequence[Rows]
) -> None:
    """The first table of each result carries its `study_id`."""
    commit_forecasts(run, portfolios, as_of or date.max, [])  # the prices behind them
    with run.transaction() as transaction:
        for result in results:
            (head, first), *others = tables = list(result.tables())
            study_id = digest(*(rows.to_csv(index=False) for _, rows in tables))
            if transaction.sql(f"FROM latest.{head} WHERE study_id = ?", [study_id]).empty:
                for name, rows in ((head, first.assign(study_id=study_id)), *others):
                    transaction.add(name, rows)
