"""A day's risk by group and against the benchmark, laid out for reading."""

import pandas as pd

from tailwatch.cli.output import days, level, percent, print_heading, print_table
from tailwatch.report.wording import number
from tailwatch.wording import some

MAX_GROUPS_SHOWN = 12
MAX_PARTS_NAMED = 5


def print_groups(rows: pd.DataFrame) -> None:
    """One forecast's rows of `group_risk`. A tag with a single group tells nothing."""
    for tag, groups in at_first_level(rows).groupby("tag") if len(rows) else ():
        if len(groups) == 1:
            continue
        shown, first = groups.sort_values("component_var", key=abs, ascending=False), groups.iloc[0]
        which = f" (the {MAX_GROUPS_SHOWN} largest of {len(groups)})" * (len(groups) > MAX_GROUPS_SHOWN)
        print()
        print_heading(f"By {tag}{which}, {level_of(first)}")
        print()
        print_table(
            ["Group", "Positions", "Exposure", "VaR alone", "Part of VaR", "Part of ES"],
            [
                [
                    *(row.group_name, f"{row.n_positions:,}"),
                    *map(percent, (row.exposure, row.var, row.component_var, row.component_es)),
                ]
                for row in shown.head(MAX_GROUPS_SHOWN).itertuples()
            ],
        )


def print_active_risk(rows: pd.DataFrame, contributions: pd.DataFrame) -> None:
    """One forecast's rows of `active_risk` and `active_contributions`."""
    if rows.empty or rows["active_var"].isna().all():
        return
    print()
    print_heading(f"Against {rows['benchmark'].iloc[0]}")
    print()
    print_table(
        ["Horizon", "Level", "Active VaR", "Active ES", "Tracking error", "Beta", "VaR ratio"],
        [
            [
                *(days(row.horizon_days), level(row.confidence)),
                *map(percent, (row.active_var, row.active_es, row.tracking_error)),
                *(number(row.beta, ".2f"), number(row.var_ratio, ".2f")),
            ]
            for row in rows.sort_values(["horizon_days", "confidence"]).itertuples()
        ],
    )
    parts = at_first_level(contributions).sort_values("component_var", key=abs, ascending=False)
    if len(parts := parts[parts["component_var"].abs() > 1e-9]):
        named = (f"{row.asset} {percent(row.component_var)}" for row in parts.itertuples())
        print()
        print_heading(f"Parts of the active VaR {level_of(parts.iloc[0])}: {some(named, MAX_PARTS_NAMED)}.")


def level_of(row: pd.Series) -> str:
    return f"over {days(int(row['horizon_days']))} at {level(row['confidence'])}"


def at_first_level(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows[rows["horizon_days"] == rows["horizon_days"].min()]
    return rows[rows["confidence"] == rows["confidence"].max()]
