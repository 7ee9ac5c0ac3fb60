"""Stress tests in words that need no statistics."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from tailwatch.cli.messages import tell
from tailwatch.cli.options import Format
from tailwatch.cli.output import level, money, percent, print_heading, print_rows, print_table, spaced
from tailwatch.config.scenarios import Scenario
from tailwatch.report.wording import DAYS_A_YEAR, PERIODS, moves

if TYPE_CHECKING:
    from tailwatch.analysis.named_scenarios import ScenarioResult
    from tailwatch.analysis.replay import Replay
    from tailwatch.analysis.reverse_stress import BreakingMoves
    from tailwatch.analysis.shock import Shock

MAX_ASSETS_SHOWN = 10


def print_reverse(study: "BreakingMoves") -> None:
    fit, rows = study.reverse_stress_fits.iloc[0], study.reverse_stress
    period = PERIODS[fit["frequency"]]
    subject = f"portfolio {fit['subject']}" if fit["subject_kind"] == "portfolio" else fit["subject"]
    loss = percent(fit["loss"]) + (f", its {fit['against']}" if fit["against"].endswith("VaR") else "")
    print_heading(f"What move in {fit['factor']} would make {subject} lose more than {loss}?")
    found = rows.dropna(subset="move")
    if len(found):
        even = found.loc[(found["breach_probability"] - 0.5).abs().idxmin()]
        print()
        print_heading(
            f"If {fit['factor']} {moves(even['move'])} in a {period}, there is a "
            f"{level(even['breach_probability'])} chance that {subject} loses more than "
            f"{percent(fit['loss'])}."
        )
    print()
    table = [
        [
            level(row.breach_probability),
            _signed(row.move, "no move does"),
            "" if pd.isna(row.move) else f"{_signed(row.move_low)} to {_signed(row.move_high)}",
            "" if pd.isna(row.caveats) else row.caveats,
        ]
        for row in rows.itertuples()
    ]
    print_table(
        ["Chance", f"Move in a {period}", "95% interval", "Caution"], table, [True, True, True, False]
    )
    noise = "no noise, so every chance has the same answer"
    if not pd.isna(fit["noise_df"]):
        noise = f"t noise with {fit['noise_df']:.1f} degrees of freedom (KS p = {fit['noise_ks_p']:.2f})"
    print()
    print_heading(
        f"From {fit['n_obs']:,} {period}s, {fit['first_date']} to {fit['last_date']}, of which "
        f"{fit['n_breaches']} lost more. {fit['factor']} moved between {_signed(fit['lowest_move'])} and "
        f"{_signed(fit['highest_move'])}, with a correlation of {fit['correlation']:.2f}. "
        f"Model: {fit['response']} response, {noise}."
    )


def print_shock(study: "Shock") -> None:
    rows = study.stress_shocks
    first = rows.iloc[0]
    if pd.isna(first["probability"]):
        print_heading(f"Portfolio {first['portfolio']} as held on {first['as_of']}")
        print()
        print_heading(
            f"Given {first['scenario']}, it would {_change(first['expected_return'], first['value'])}."
        )
        _print_assets(study.stress_shock_assets, "expected_return", "Move")
        return
    print_heading(f"Portfolio {first['portfolio']}, model {first['model']}, the day after {first['as_of']}")
    print()
    spread = ""
    if (low := percent(first["low_return"], True)) != (high := percent(first["high_return"], True)):
        median = percent(first["median_return"], signed=True)
        spread = f" Nine outcomes in ten lie between {low} and {high}, and the median is {median}."
    print_heading(
        f"Given {first['scenario']}, the portfolio is expected to "
        f"{_change(first['expected_return'], first['value'])}.{spread} At today's volatility the model "
        f"expects a move that large, either way, {_how_often(first['probability'])}."
        + (" It lies beyond the data." if first["beyond_data"] else "")
    )
    print()
    in_money = not pd.isna(first["value"])
    table = [
        [level(row.confidence), percent(row.var), percent(row.es)]
        + ([money(row.var * row.value), money(row.es * row.value)] if in_money else [])
        for row in rows.itertuples()
    ]
    print_table(["Level", "VaR", "ES", *(["VaR amount", "ES amount"] if in_money else [])], table)
    _print_assets(study.stress_shock_assets, "expected_return", "Expected move")


def print_library(scenarios: Mapping[str, Scenario], style: Format) -> None:
    if style != Format.TABLE:
        rows = [(name, scenario.kind, str(scenario)) for name, scenario in scenarios.items()]
        print_rows(pd.DataFrame(rows, columns=["scenario", "kind", "description"]), style)
        return
    for name, scenario in scenarios.items():
        print_heading(f"{name}: {scenario}")


def print_scenarios(results: Sequence["ScenarioResult"]) -> None:
    """The worst first. A scenario that is asked for alone also shows its positions."""
    every = pd.concat([result.stress_scenarios for result in results], ignore_index=True)
    for _, rows in spaced(every.groupby("portfolio", sort=False)):
        first, known = rows.iloc[0], rows.dropna(subset="total_return")
        print_heading(f"Portfolio {first['portfolio']} as held on {first['as_of']}")
        if len(rows) == 1:
            print_heading(first["description"])
        print_scenario_table(rows)
        if len(rows) == 1 and len(known):
            _print_assets(results[rows.index[0]].stress_scenario_assets, "total_return", "Move")


def print_scenario_table(rows: pd.DataFrame) -> None:
    """One portfolio's rows of `stress_scenarios`."""
    worst_first = rows.dropna(subset="total_return").sort_values("total_return", kind="stable")
    table = [
        [row["scenario"], percent(row["total_return"], signed=True), money(row["amount"]), _remark(row)]
        for row in worst_first.to_dict("records")
    ]
    if table:
        print()
        print_table(["Scenario", "Result", "In money", "Remark"], table, [False, True, True, False])
    _tell_notes(rows)


def _remark(row: Mapping[str, Any]) -> str:
    remarks = []
    if not pd.isna(row["low_return"]):
        remarks.append(_range(row) + (", beyond the data" if row["beyond_data"] else ""))
    elif row["worst_return"] < row["total_return"]:
        remarks.append(f"lowest {_signed(row['worst_return'])}")
    return ", ".join(remarks if pd.isna(row["notes"]) else [*remarks, "see note"])


def _tell_notes(rows: pd.DataFrame) -> None:
    """Among several, only the first line of each, and once for all that share it."""
    told: dict[tuple[str, str], list[str]] = {}
    for row in rows.dropna(subset="notes").itertuples():
        lead = "No result for" if pd.isna(row.total_return) else "Note on"
        for note in row.notes.splitlines()[: None if len(rows) == 1 else 1]:
            told.setdefault((lead, note), []).append(row.scenario)
    for (lead, note), names in told.items():
        tell(f"{lead} {', '.join(names)}: {note}")


def print_replay(study: "Replay") -> None:
    row = study.stress_replays.iloc[0]
    print_heading(f"Portfolio {row['portfolio']} as held on {row['as_of']}")
    print()
    print_heading(
        f"If prices moved as they did from {row['first_date']} to {row['last_date']}, it would "
        f"{_change(row['total_return'], row['value'])}. Its lowest point would be "
        f"{percent(row['worst_return'], signed=True)} (as on {row['worst_date']}), and its worst day "
        f"{percent(row['worst_day_return'], signed=True)} (as on {row['worst_day']})."
    )
    _print_assets(study.stress_replay_assets, "total_return", "Move")


def _print_assets(assets: pd.DataFrame, column: str, title: str) -> None:
    largest = assets.sort_values("contribution", key=abs, ascending=False).head(MAX_ASSETS_SHOWN)
    print(f"\nThe {len(largest)} largest of {len(assets)} parts\n" if len(largest) < len(assets) else "")
    ranged = "low_return" in assets and assets["low_return"].notna().any()
    table = [
        [
            row["asset"],
            percent(row["weight"]),
            *(percent(row[c], signed=True) for c in (column, "contribution")),
            *([_range(row)] if ranged else []),
        ]
        for _, row in largest.iterrows()
    ]
    print_table(
        ["Asset", "Weight", title, "Part of the result", *(["Move, 9 in 10"] if ranged else [])], table
    )


def _range(row: Mapping[str, Any]) -> str:
    low, high = _signed(row["low_return"]), _signed(row["high_return"])
    return low if low == high else f"{low} to {high}"


def _signed(fraction: float, missing: str = "unknown") -> str:
    return missing if pd.isna(fraction) else f"{fraction:+.1%}"


def _change(fraction: float, value: float) -> str:
    amount = "" if pd.isna(value) else f" ({money(abs(fraction) * value)})"
    return f"{'lose' if fraction < 0 else 'gain'} {percent(abs(fraction))}{amount}"


def _how_often(probability: float) -> str:
    years = 1 / max(probability, 1e-300) / DAYS_A_YEAR
    if years < 2:
        return f"on {probability * 100:.2g}% of days"
    return f"once in {years:.0f} years" if years < 100 else "less than once in a century"
