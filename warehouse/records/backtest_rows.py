"""Backtests and rankings as rows of their tables, and storing those that are new."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import pandas as pd
import pyarrow as pa

from tailwatch.warehouse.records.backtests import Backtest, Contest, Results
from tailwatch.warehouse.rows import conform
from tailwatch.warehouse.schema import Table
from tailwatch.warehouse.tables.backtests import BACKTESTS, RANKINGS
from tailwatch.warehouse.transaction import Transaction

Row = dict[str, Any]
HASH_SHOWN = 6


def backtest_rows(results: Results) -> pd.DataFrame:
    """The columns of the `backtests` view, but for `run_id`."""
    return _frame(BACKTESTS, results, [_backtest_row(backtest) for backtest in results.backtests])


def ranking_rows(results: Results) -> pd.DataFrame:
    """The columns of the `rankings` view, but for `run_id`."""
    return _frame(RANKINGS, results, [row for contest in results.contests for row in _standings(contest)])


def store_backtests(transaction: Transaction, results: Results) -> None:
    """Add the rows that the views do not already show."""
    for table, rows in ((BACKTESTS, backtest_rows(results)), (RANKINGS, ranking_rows(results))):
        if rows.empty:
            continue
        typed: pa.Table = conform(table, rows.assign(scored_commit_id=results.commit_id), "", 0)
        transaction.register("scored", typed.select(list(rows.columns)))
        new = transaction.arrow(
            f"SELECT *, {results.commit_id} AS scored_commit_id "
            f"FROM (FROM scored EXCEPT SELECT * EXCLUDE (run_id) FROM {table.name})"
        )
        transaction.add(table.name, new)


def _frame(table: Table, results: Results, rows: list[Row]) -> pd.DataFrame:
    asked = results.selection
    shared = {"recalibrated": asked.recalibrated, "from_date": asked.start, "to_date": asked.end}
    columns = [column.name for column in table.columns if column.name != "scored_commit_id"]
    return pd.DataFrame([row | shared for row in rows], columns=columns)


def _backtest_row(backtest: Backtest) -> Row:
    card, light = backtest.card, backtest.card.traffic_light
    copied = ("n_forecasts", "n_tested", "n_breaches", "expected_breaches", "breach_rate", "grade", "verdict")
    row = asdict(backtest.key) | {
        "first_as_of": backtest.first_as_of,
        "last_as_of": backtest.last_as_of,
        "n_missing_days": backtest.n_missing_days,
        "latest_zone": light and light.latest,
        "worst_zone": light and light.worst,
        "red_share": light and light.shares["red"],
        "notes": "\n".join(card.notes) or None,
    }
    for name, evidence in card.tests.items():
        row |= {f"{name}_statistic": evidence.statistic, f"{name}_p_value": evidence.p_value}
    return row | {name: getattr(card, name) for name in (*copied, "pinball_loss", "fissler_ziegel_loss")}


def _standings(contest: Contest) -> Iterator[Row]:
    ranking, keys = contest.ranking, {key.model: key for key in contest.keys}
    contenders = ", ".join(f"{model} ({keys[model].settings_hash[:HASH_SHOWN]})" for model in sorted(keys))
    for loss, standings in (("pinball", ranking.pinball), ("fissler_ziegel", ranking.fissler_ziegel)):
        for standing in standings:
            yield asdict(keys[standing.model]) | {
                "contenders": contenders,
                "loss": loss,
                "n_common": ranking.n_common,
                "rank": standing.rank,
                "mean_loss": standing.mean_loss,
                "diebold_mariano_statistic": standing.against_best.statistic,
                "diebold_mariano_p_value": standing.against_best.p_value,
                "confidence_set_p_value": standing.confidence_set_p_value,
                "in_confidence_set": standing.in_confidence_set,
                "verdict": ranking.verdict,
                "notes": "\n".join(ranking.notes) or None,
            }
