"""This module turns backtests and model rankings into rows of their tables, and stores the new ones."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import pandas as pd

from tailwatch.analysis.backtest import Backtest, ModelRanking, Scores
from tailwatch.warehouse.rows import conform
from tailwatch.warehouse.schema import Table
from tailwatch.warehouse.snapshot import Transaction
from tailwatch.warehouse.tables.backtests import ACTIVE_BACKTESTS, ACTUAL_BACKTESTS, BACKTESTS, RANKINGS

Row = dict[str, Any]


def backtest_rows(scores: Scores) -> pd.DataFrame:
    """Return a row for each backtest, with the columns of the view `backtests` except `run_id`."""
    return _frame(BACKTESTS, scores, [_backtest_row(backtest) for backtest in scores.backtests])


def active_backtest_rows(scores: Scores) -> pd.DataFrame:
    """Return a row for each backtest of active risk, as in the view `active_backtests` without `run_id`."""
    rows = _frame(BACKTESTS, scores, [_backtest_row(backtest) for backtest in scores.active])
    return rows.rename(columns={"asset": "benchmark"})


def store_scores(transaction: Transaction, scores: Scores, scored_commit_id: int) -> None:
    """Store the backtests and rankings that the views do not already show.

    `scored_commit_id` is the last commit of the warehouse's state that was scored. Scores against the
    actual return have a table of their own, and their rankings are not stored.
    """
    standings = _frame(RANKINGS, scores, [row for ranked in scores.rankings for row in _standings(ranked)])
    backtests, active = backtest_rows(scores), active_backtest_rows(scores)
    scored = [(BACKTESTS, backtests), (RANKINGS, standings), (ACTIVE_BACKTESTS, active)]
    for table, rows in [(ACTUAL_BACKTESTS, backtests)] if scores.selection.actual else scored:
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
    """Return rows as a frame with the columns of `table`, adding the period and options that were scored."""
    selection = scores.selection
    shared = {"recalibrated": selection.recalibrated, "from_date": selection.start, "to_date": selection.end}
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
    for name, test in card.tests.items():
        row |= {f"{name}_statistic": test.statistic, f"{name}_p_value": test.p_value}
    return row | {name: getattr(card, name) for name in (*copied, "pinball_loss", "fissler_ziegel_loss")}


def _standings(ranked: ModelRanking) -> Iterator[Row]:
    """Yield a row of the table `rankings` for each model of a ranking, under each loss function."""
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
