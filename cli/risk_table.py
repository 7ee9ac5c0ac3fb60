"""A day's risk, laid out for reading."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from tailwatch.cli.output import days, level, money, percent, print_heading, print_table
from tailwatch.cli.standing_text import print_standing
from tailwatch.report.wording import estimated_shares, valuation

if TYPE_CHECKING:
    from tailwatch.application.standing import Standing

MAX_POSITIONS_SHOWN = 10


def print_risk(
    risk: pd.DataFrame,
    contributions: pd.DataFrame,
    standings: Mapping[tuple[str, str], "Standing"] | None = None,
) -> None:
    """The frames have the columns of the views of the same names."""
    for number, ((as_of, portfolio, model), rows) in enumerate(risk.groupby(["as_of", "portfolio", "model"])):
        if number:
            print()
        print_heading(f"Portfolio {portfolio}, model {model}, as of {as_of:%Y-%m-%d}\n")
        standing = (standings or {}).get((portfolio, model))
        if standing:
            for line in filter(
                None,
                (valuation(standing.forecast, standing.exchange_rates), estimated_shares(standing.forecast)),
            ):
                print_heading(line)
        print()
        _print_whole(rows[rows["asset"].isna()].sort_values(["horizon_days", "confidence"]))
        _print_positions(
            rows.dropna(subset="asset").merge(contributions.drop(columns="run_id", errors="ignore"))
        )
        if standing:
            print_standing(standing)


def _print_whole(rows: pd.DataFrame) -> None:
    in_money = bool(rows["var_amount"].notna().any())
    header = ["Horizon", "Level", "VaR", "MC error", "ES", "Undiversified"]
    table = [
        [
            days(row.horizon_days),
            level(row.confidence),
            percent(row.var),
            f"{row.var_se:.3%}" if row.var_se >= 5e-5 else percent(row.var_se),
            *map(percent, (row.es, row.undiversified_var)),
            *(map(money, (row.var_amount, row.es_amount)) if in_money else ()),
        ]
        for row in rows.itertuples()
    ]
    print_table([*header, "VaR amount", "ES amount"] if in_money else header, table)


def _print_positions(rows: pd.DataFrame) -> None:
    horizon, confidence = rows["horizon_days"].min(), rows["confidence"].max()
    rows = rows[(rows["horizon_days"] == horizon) & (rows["confidence"] == confidence)]
    if len(rows) == 1:
        return
    largest = rows.sort_values("component_var", key=abs, ascending=False).head(MAX_POSITIONS_SHOWN)
    which = (
        "Positions" if len(largest) == len(rows) else f"The {len(largest)} largest of {len(rows)} positions"
    )
    print(f"\n{which}, over {days(horizon)} at {level(confidence)}, as shares of the value\n")
    print_table(
        ["Asset", "Weight", "VaR alone", "ES alone", "Part of VaR", "Part of ES"],
        [
            [
                row.asset,
                *map(
                    percent,
                    (
                        row.weight,
                        abs(row.weight) * row.var,
                        abs(row.weight) * row.es,
                        row.component_var,
                        row.component_es,
                    ),
                ),
            ]
            for row in largest.itertuples()
        ],
    )
