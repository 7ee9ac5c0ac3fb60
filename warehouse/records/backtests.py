"""Backtests and rankings as rows of their tables, and storing those that are new."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from tailwatch.analysis.backtest import Backtest, ModelRanking, Scores
from tailwatch.warehouse.rows import conform
from tailwatch.warehouse.schema import Table
from tailwatch.warehouse.tables.backtests import ACTIVE_BACKTESTS, BACKTESTS, RANKINGS
from tailwatch.warehouse.transaction import Transaction

Row = dict[str, Any]


def backtest_rows(scores: Scores) -> pd.DataFrame:
    """The columns of the `backtests` view, but for `run_id`."""
    return _frame(BACKTESTS, scores, [_backtest_row(backtest) for backtest in scores.backtests])


def active_backtest_rows(scores: Scores) -> pd.DataFrame:
    """Likewise, of `active_backtests`."""
    return backtest_rows(replace(scores, backtests=list(scores.active))).rename(
        columns={"asset": "benchmark"}
    )


def store_scores(transaction: Transaction, scores: Scores, scored_commit_id: int) -> None:
    """Add the rows that the views do not already show."""
    standings = _frame(RANKINGS, scores, [row for ranked in scores.rankings for row in _standings(ranked)])
    active = active_backtest_rows(scores)
    for table, rows in (
        (BACKTESTS, backtest_rows(scores)),
        (RANKINGS, standings),
        (ACTIVE_BACKTESTS, active),
    ):
        if rows.empty:
            continue
        typed = conform(table, rows.assign(scored_commit_id=scored_commit_id), "", 0)
        transaction.register("scored", typed.select(list(rows.columns)))
        new = transaction.arrow(
            f"SELECT *, {scored_commit_id} AS scored_commit_id "
            f"FROM (FROM scored EXCEPT SELECT * EXCLUDE (run_id) FROM {table.name})"
        )
        transaction.add(table.name, new)


def _frame(table: Table, scores: Scores, rows: list[Row]) -> pd.DataFrame:
    asked = scores.selection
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
        "bias": card.bias.statistic,
        "bias_p_value": card.bias.p_value,
        "notes": "\n".join(card.notes) or None,
    }
    for name, evidence in card.tests.items():
        row |= {f"{name}_statistic": evidence.statistic, f"{name}_p_value": evidence.p_value}
    return row | {name: getattr(card, name) for name in (*copied, "pinball_loss", "fissler_ziegel_loss")}


def _standings(ranked: ModelRanking) -> Iterator[Row]:
    ranking, keys = ranked.ranking, {key.model: key for key in ranked.keys}
    contenders = ", ".join(f"{model} ({keys[model].short_hash})" for model in sorted(keys))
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
