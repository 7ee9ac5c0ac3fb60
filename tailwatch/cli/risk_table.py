"""A day's risk, laid out for reading."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from tailwatch.cli.breakdown_text import at_first_level, level_of
from tailwatch.cli.output import days, level, money, percent, print_heading, print_table, spaced
from tailwatch.cli.standing_text import print_standing
from tailwatch.report.wording import estimated_shares, valuation

if TYPE_CHECKING:
    from tailwatch.application.standing import Standing

MAX_POSITIONS_SHOWN = 10
_FORECAST = ["as_of", "portfolio", "model"]


def print_risk(
    risk: pd.DataFrame,
    contributions: pd.DataFrame,
    standings: Mapping[tuple[str, str], "Standing"] | None = None,
) -> None:
    """The frames have the columns of the views of the same names."""
    for portfolio, model, rows in under_headings(risk.sort_values(_FORECAST, kind="stable")):
        if standing := (standings or {}).get((portfolio, model)):
            said = valuation(standing.forecast, standing.exchange_rates), estimated_shares(standing.forecast)
            for line in filter(None, said):
                print_heading(line)
        print()
        _print_whole(rows[rows["asset"].isna()].sort_values(["horizon_days", "confidence"]))
        _print_positions(
            rows.dropna(subset="asset").merge(contributions.drop(columns="run_id", errors="ignore"))
        )
        if standing:
            print_standing(standing)


def under_headings(frame: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Each forecast's portfolio, model and rows, after printing which it is."""
    for (as_of, portfolio, model), rows in spaced(frame.groupby(_FORECAST, sort=False)):
        print_heading(f"Portfolio {portfolio}, model {model}, as of {as_of:%Y-%m-%d}")
        yield portfolio, model, rows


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
    if len(rows := at_first_level(rows)) < 2:
        return
    largest = rows.sort_values("component_var", key=abs, ascending=False).head(MAX_POSITIONS_SHOWN)
    which = (
        "Positions" if len(largest) == len(rows) else f"The {len(largest)} largest of {len(rows)} positions"
    )
    print(f"\n{which}, {level_of(rows.iloc[0])}, as shares of the value\n")
    alone = largest[["var", "es"]].mul(largest["weight"].abs(), axis=0)
    figures = pd.concat([largest["weight"], alone, largest[["component_var", "component_es"]]], axis=1)
    print_table(
        ["Asset", "Weight", "VaR alone", "ES alone", "Part of VaR", "Part of ES"],
        [
            [asset, *map(percent, row)]
            for asset, row in zip(largest["asset"], figures.to_numpy(), strict=True)
        ],
    )
