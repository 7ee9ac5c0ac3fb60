"""What changed between two forecasts, and why."""

import math
from collections.abc import Iterator

import pandas as pd

from tailwatch.analysis.level import Level
from tailwatch.analysis.risk_change import CAUSES, NOISE_MULTIPLE, causes_shown
from tailwatch.report.elements import Answer, Bar, Element, Line, Table, names, numbers, words
from tailwatch.report.reading import LatestForecast
from tailwatch.report.wording import day, percent, points
from tailwatch.wording import days
from tailwatch.wording import level as level_text

MAX_ON_CARD = 4


def since_last(forecast: LatestForecast, level: Level) -> Answer:
    question, rows = "What changed, and why?", forecast.rows("history", level)
    if len(rows) == 1:
        line = Line("This is the first forecast. The next will be set against it:", command="tailwatch run")
        return Answer(question, "Nothing yet", [line], link="compare")
    before, after = rows.iloc[-2], rows.iloc[-1]
    splits = forecast.rows("changes", level)
    splits = splits[splits["after_as_of"] == forecast.as_of]
    if len(splits):
        # A backfill may since have filled the days between. A change with its causes still says more.
        before = rows[rows["as_of"] == splits["before_as_of"].iloc[-1]].iloc[0]
    change = after["var"] - before["var"]
    noise = NOISE_MULTIPLE * math.hypot(before["var_se"], after["var_se"])
    within = ", which is within simulation noise" if 0 < abs(change) <= noise else ""
    lines = [Line(f"VaR went from {percent(before['var'])} to {percent(after['var'])}{within}.")]
    if before["settings_hash"] != after["settings_hash"]:
        by_default = forecast.method_change and before["settings_hash"] == forecast.method_change.former_hash
        lines.append(
            Line(str(forecast.method_change) if by_default else "The settings changed in between.", "warn")
        )
    if splits.empty:
        lines.append(Line("For the causes:", command=compare_command(before["as_of"], forecast.as_of)))
    bars = _largest_causes(splits.iloc[-1]) if len(splits) else []
    return Answer(question, points(change), lines, f"since {day(before['as_of'])}", bars=bars, link="compare")


def compare_command(before: pd.Timestamp, after: pd.Timestamp) -> str:
    return f"tailwatch compare --before {day(before)} --after {day(after)}"


def explained(forecast: LatestForecast, level: Level) -> Iterator[tuple[str, list[Element]]]:
    """For each pair of days with stored causes: the two dates, and what to show when they are chosen."""
    for _, split in forecast.rows("changes", level).iterrows():
        yield (
            f"{day(split['before_as_of'])} {day(split['after_as_of'])}",
            [_causes(forecast, level, split), *_held(forecast, level, split)],
        )


def opening_days(forecast: LatestForecast) -> list[str] | None:
    """The latest pair that the user asked to compare, or else the latest with stored causes."""
    splits = forecast.rows("changes", forecast.levels[0]).sort_values("asked", kind="stable")
    return [day(splits[side].iloc[-1]) for side in ("before_as_of", "after_as_of")] if len(splits) else None


def _largest_causes(split: pd.Series) -> list[Bar]:
    parts = sorted(
        ((name, split[key]) for key, name in CAUSES.items() if split[key]), key=lambda p: -abs(p[1])
    )
    if len(parts) > MAX_ON_CARD:
        parts[MAX_ON_CARD - 1 :] = [("All else", sum(size for _, size in parts[MAX_ON_CARD - 1 :]))]
    return [Bar(name, size, points(size)) for name, size in parts]


def _causes(forecast: LatestForecast, level: Level, split: pd.Series) -> Table:
    rows = [(name, points(split[key])) for key, name in causes_shown(split["restatement"] != 0).items()]
    remarks = [f"From {day(split['before_as_of'])} to {day(split['after_as_of'])}."]
    if isinstance(split["restated_for"], str):
        remarks.append(f"The restatement is due to changed {split['restated_for']}.")
    for interval in _of_pair(forecast.rows("intervals", level), split).itertuples():
        remarks.append(
            f"Allowing for estimation error, the change lies between {points(interval.change_low)} and "
            f"{points(interval.change_high)} with {level_text(interval.coverage)} confidence."
        )
    total = ("Change in VaR", points(split["change"]))
    columns = words("Cause") | numbers("Part")
    return Table("Why the VaR changed", columns, rows, " ".join(remarks), "half", total)


def _held(forecast: LatestForecast, level: Level, split: pd.Series) -> Iterator[Table]:
    stretches = _of_pair(forecast.rows("stretches"), split)
    for stretch in stretches[stretches["confidence"] == level.confidence].itertuples():
        rows = [
            (
                f"Its {level_text(level.confidence)} VaR over those {days(stretch.horizon_days)}",
                percent(stretch.var),
            ),
            ("Its ES", percent(stretch.es)),
            ("What the earlier positions returned", percent(stretch.realized_return, signed=True)),
            ("Forecast chance of that or worse", percent(stretch.pit)),
            (f"Their lowest point, on {day(stretch.worst_date)}", percent(stretch.worst_return, signed=True)),
            ("Forecast chance of so low a point", percent(stretch.worst_pit)),
        ]
        verdict = "No: the loss exceeded it" if stretch.breach else "Yes"
        title, total = "Did the earlier forecast hold?", ("Did the VaR hold?", verdict)
        yield Table(title, names("The earlier model") | numbers(""), rows, "", "half", total)


def _of_pair(rows: pd.DataFrame, split: pd.Series) -> pd.DataFrame:
    return rows[
        (rows["before_as_of"] == split["before_as_of"]) & (rows["after_as_of"] == split["after_as_of"])
    ]
