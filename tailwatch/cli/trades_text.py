"""Trades and hedges, laid out for reading."""

import math

import pandas as pd

from tailwatch.application.questions import WhatIf
from tailwatch.cli.output import days, level, money, percent, print_heading, print_table
from tailwatch.cli.risk_table import under_headings

MAX_NAMES_SHOWN = 20


def print_what_if(answer: WhatIf) -> None:
    for portfolio, _, rows in under_headings(answer.risk):
        print()
        _print_trades(answer.trades[answer.trades["portfolio"] == portfolio])
        _print_changes(rows, "VaR", "var")
        _print_changes(rows, "ES", "es")
        if rows["active_var_before"].notna().any():
            _print_changes(rows, "Active VaR", "active_var")
        if len(limits := answer.limits[answer.limits["portfolio"] == portfolio]):
            table = [
                [
                    row.limit_name,
                    *map(_share, (row.utilisation_before, row.utilisation_after)),
                    row.state_after,
                ]
                for row in limits.itertuples()
            ]
            print()
            print_table(
                ["Limit", "Used before", "Used after", "State after"], table, [False, True, True, False]
            )


def limit_warnings(limits: pd.DataFrame) -> list[str]:
    return [
        f"Limit of {row.portfolio} on the {row.limit_name}: {_share(row.utilisation_before)} used before, "
        f"{_share(row.utilisation_after)} after ({row.state_after})."
        for row in limits.itertuples()
    ]


def print_hedges(hedges: pd.DataFrame) -> None:
    for *_, rows in under_headings(hedges):
        print()
        first, shown = rows.iloc[0], rows.head(MAX_NAMES_SHOWN)
        which = "Each trade" if len(shown) == len(rows) else f"Each of the {len(shown)} best of {len(rows):,}"
        print_heading(
            f"Over {days(int(first['horizon_days']))} at {level(first['confidence'])}, VaR is "
            f"{percent(first['var_before'])} and ES {percent(first['es_before'])}. {which} is made on "
            "its own, and leaves the least ES."
        )
        print()
        print_table(
            ["Asset", "Held", "Trade", "Of value", "VaR after", "Change", "ES after", "Change"],
            [
                [
                    *(row.asset, _amount(row.held), _amount(row.trade, "+")),
                    *(f"{row.trade_weight:+.1%}", percent(row.var_after), _change(row.var_change)),
                    *(percent(row.es_after), _change(row.es_change)),
                ]
                for row in shown.itertuples()
            ],
        )


def _print_trades(trades: pd.DataFrame) -> None:
    shown = trades.loc[
        (trades["weight_after"] - trades["weight_before"]).abs().nlargest(MAX_NAMES_SHOWN).index
    ]
    in_money = bool(trades["trade_amount"].notna().any())
    print_table(
        ["Asset", "Held", "Trade", *["In money"] * in_money, "Weight before", "Weight after"],
        [
            [
                *(row.asset, _amount(row.held), _amount(row.trade, "+")),
                *[money(row.trade_amount)] * in_money,
                *map(percent, (row.weight_before, row.weight_after)),
            ]
            for row in shown.itertuples()
        ],
    )
    if len(shown) < len(trades):
        print_heading(f"These are the {len(shown)} largest of {len(trades):,} trades.")


def _print_changes(rows: pd.DataFrame, title: str, column: str) -> None:
    with_error = column == "var"
    in_money = with_error and bool(rows["var_amount_change"].notna().any())
    extra = ["MC error"] * with_error + ["In money"] * in_money
    print()
    print_table(
        ["Horizon", "Level", f"{title} before", "After", "Change", *extra],
        [
            [
                *(days(row["horizon_days"]), level(row["confidence"])),
                *(percent(before := row[f"{column}_before"]), percent(after := row[f"{column}_after"])),
                _change(after - before),
                *[_change(row["change_se"]).removeprefix("+")] * with_error,
                *[money(row["var_amount_change"])] * in_money,
            ]
            for row in rows.to_dict("records")
        ],
    )


def _change(fraction: float) -> str:
    """With two digits at least, however small."""
    if abs(fraction) < 1e-12:
        return "0"
    return f"{fraction:+.{max(-math.floor(math.log10(abs(fraction))) - 1, 2)}%}"


def _amount(amount: float, sign: str = "") -> str:
    return f"{amount:{sign},.0f}" if abs(amount) >= 1000 else f"{amount + 0.0:{sign}.4g}"


def _share(used: float) -> str:
    return "unknown" if pd.isna(used) else f"{used:.1%}"
