"""How a portfolio stands against its limits and its rules, laid out for reading."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from tailwatch.cli.breakdown_text import print_active_risk, print_groups
from tailwatch.cli.output import money, percent, plain_rows, print_heading, print_table, show
from tailwatch.cli.stress import tell_scenario_notes
from tailwatch.monitoring.periodic_figures import FIGURE_NAMES
from tailwatch.monitoring.rule_alerts import TEST_NAMES, in_words
from tailwatch.report.sections import scenarios
from tailwatch.report.wording import capitalised, day
from tailwatch.wording import counted

if TYPE_CHECKING:
    from tailwatch.application.standing import Standing

MAX_LIMITS_SHOWN = 15

_ALIGNED_RIGHT = (False, True, True, True, False)
_STATES = {"ok": "", "warning": "warning", "breached": "BREACHED", "unknown": "cannot tell"}


def print_standing(standing: "Standing") -> None:
    print_groups(standing.group_risk)
    print_active_risk(standing.active_risk, standing.active_contributions)
    if len(standing.scenarios):
        print()
        show(scenarios.table(standing.scenarios.assign(notes=None)))
        tell_scenario_notes(standing.scenarios)
    if len(standing.limits):
        print_limits(standing.limits)
    if len(standing.compliance):
        print_tests(standing.compliance)


def print_limits(uses: pd.DataFrame) -> None:
    """Rows of `limit_uses`. Of many, those that are not in order and the most used."""
    ranked = uses.sort_values("utilisation", ascending=False, na_position="first")
    shown = uses[uses.index.isin(ranked.index[:MAX_LIMITS_SHOWN]) | (uses["state"] != "ok")]
    table = [
        [
            capitalised(row.limit_name),
            *map(money if row.in_money else percent, (row.figure, row.threshold)),
            "" if pd.isna(row.utilisation) else f"{row.utilisation:.0%}",
            _STATES[row.state],
        ]
        for row in shown.itertuples()
    ]
    print()
    print_table(["Limit on", "Figure", "Limit", "Used", "State"], table, _ALIGNED_RIGHT)
    if len(shown) < len(uses):
        print_heading(f"The view limit_uses has {len(uses) - len(shown):,} more, which are less used.")
    for row in shown.dropna(subset="notes").drop_duplicates("notes").itertuples():
        print_heading(f"{capitalised(row.limit_name)}: {row.notes.splitlines()[0]}")


def print_tests(tests: pd.DataFrame) -> None:
    """One portfolio's rows of `compliance` of one day."""
    rows = [dict(zip(tests.columns, row, strict=True)) for row in plain_rows(tests)]
    rows.sort(key=lambda row: list(TEST_NAMES).index(row["test"]))
    table = [
        [
            capitalised(TEST_NAMES[row["test"]]),
            *("" if row[key] is None else in_words(row["test"], row[key]) for key in ("figure", "threshold")),
            "" if row["utilisation"] is None else f"{row['utilisation']:.0%}",
            _result(row),
        ]
        for row in rows
    ]
    print()
    print_table([f"Under {rows[0]['rules']}", "Figure", "Limit", "Used", "Result"], table, _ALIGNED_RIGHT)
    for row in rows:
        for remark in _remarks(row, TEST_NAMES[row["test"]]):
            print_heading(remark)


def _result(row: dict[str, Any]) -> str:
    if row["passed"] is None:
        return "" if row["threshold"] is None else "cannot tell"
    return "passed" if row["passed"] else "BREACHED"


def _remarks(row: dict[str, Any], name: str) -> list[str]:
    remarks = (row["notes"] or "").splitlines()
    if row["reference_var"] is not None and row["var"] is not None:
        reference = f"{row['reference_var']:.2%} for the reference ({row['reference']})"
        remarks.insert(0, f"The 20-day 99% VaR is {row['var']:.2%}, against {reference}.")
    if row["due"]:
        lasted = counted(row["days_in_breach"], "business day")
        remarks.insert(
            0, f"{capitalised(name)}: in breach since {row['breach_since']}, {lasted}. {row['due']}"
        )
    return remarks


def print_period(figures: pd.DataFrame) -> None:
    if (count := figures["days"].max()) < 2:
        return
    first, last = day(figures["first_date"].min()), day(figures["last_date"].max())
    print()
    print_heading(f"Over the {count:,} days that are stored from {first} to {last}")
    print()
    shares = figures[figures["figure"] != "overshootings"]
    table = [
        [
            capitalised(FIGURE_NAMES[row["figure"]]),
            *(in_words(row["figure"], row[key]) for key in ("lowest", "highest", "average", "median")),
            "" if pd.isna(row["days_over"]) else f"{row['days_over']:.0f}",
        ]
        for row in shares.to_dict("records")
    ]
    print_table(["Figure", "Lowest", "Highest", "Average", "Median", "Days over"], table)
    for count in figures.loc[figures["figure"] == "overshootings", "days_over"]:
        print_heading(f"The loss exceeded the one-day 99% VaR on {count:.0f} of those days.")
