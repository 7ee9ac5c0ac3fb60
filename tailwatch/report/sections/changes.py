"""This module shows why VaR changed between two forecasts, and whether the earlier one held."""

import math
from collections.abc import Iterator

import pandas as pd

from tailwatch.analysis.level import Level
from tailwatch.analysis.risk_change import CAUSES, NOISE_MULTIPLE, causes_shown
from tailwatch.report.elements import Answer, Bar, Element, Line, Table, numbers, words
from tailwatch.report.reading import LatestForecast
from tailwatch.report.wording import day, number, percent, points, text
from tailwatch.wording import days
from tailwatch.wording import level as level_text

MAX_ON_CARD = 4
_SMALLEST_CHANCE = 0.001  # the simulated paths cannot resolve a smaller one


def since_last(forecast: LatestForecast, level: Level) -> Answer:
    """Answer how far VaR has moved since the previous forecast, with the largest causes if stored."""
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
    between = [
        c for c in forecast.method_changes if before["as_of"].date() < c.since <= forecast.as_of.date()
    ]
    lines += [Line(str(change), "warn") for change in between]
    if before["settings_hash"] not in (after["settings_hash"], *(change.former_hash for change in between)):
        lines.append(Line("The settings changed in between.", "warn"))
    if splits.empty:
        lines.append(Line("For the causes:", command=compare_command(before["as_of"], forecast.as_of)))
    bars = _largest_causes(splits.iloc[-1]) if len(splits) else []
    return Answer(question, points(change), lines, f"since {day(before['as_of'])}", bars=bars, link="compare")


def compare_command(before: pd.Timestamp, after: pd.Timestamp) -> str:
    return f"tailwatch compare --before {day(before)} --after {day(after)}"


def explained(forecast: LatestForecast, level: Level) -> Iterator[tuple[str, list[Element]]]:
    """Yield each pair of days with stored causes, as "BEFORE AFTER", and the elements that explain it."""
    stretches = forecast.rows("stretches")
    stretches = stretches[stretches["confidence"] == level.confidence]
    splits, intervals = forecast.rows("changes", level), forecast.rows("intervals", level)
    for before, after in zip(splits["before_as_of"], splits["after_as_of"], strict=True):
        frames = splits, intervals, stretches
        own = (rows[(rows["before_as_of"] == before) & (rows["after_as_of"] == after)] for rows in frames)
        yield f"{day(before)} {day(after)}", explanation(*own)


def explanation(splits: pd.DataFrame, intervals: pd.DataFrame, outcomes: pd.DataFrame) -> list[Element]:
    """Tabulate the causes of a change in VaR, whether the earlier forecast held, and the estimation error.

    The frames hold rows of `var_changes`, `var_intervals` and `stretches` for one portfolio, model and pair
    of days, and any may be empty. The last may also hold the earlier forecast's rows of `outcomes`.
    """
    parts = (_causes, splits), (_held, outcomes), (_estimation_error, intervals)
    return [table(rows.sort_values(["horizon_days", "confidence"])) for table, rows in parts if len(rows)]


def opening_days(forecast: LatestForecast) -> list[str] | None:
    """Return the latest pair of days that the user compared, or else the latest with stored causes."""
    splits = forecast.rows("changes", forecast.levels[0]).sort_values("asked", kind="stable")
    return [day(splits[side].iloc[-1]) for side in ("before_as_of", "after_as_of")] if len(splits) else None


def _largest_causes(split: pd.Series) -> list[Bar]:
    parts = sorted(
        ((name, split[key]) for key, name in CAUSES.items() if split[key]), key=lambda p: -abs(p[1])
    )
    if len(parts) > MAX_ON_CARD:
        parts[MAX_ON_CARD - 1 :] = [("All else", sum(size for _, size in parts[MAX_ON_CARD - 1 :]))]
    return [Bar(name, size, points(size)) for name, size in parts]


def _causes(splits: pd.DataFrame) -> Table:
    """Tabulate the parts of the change in VaR, with a column for each horizon at the highest confidence."""
    splits = splits[splits["confidence"] == splits["confidence"].max()]
    causes, first = causes_shown((splits["restatement"] != 0).any()), splits.iloc[0]
    # All parts have the same decimals, and more of them where the VaR is as small as a pegged currency's.
    in_points = f"{{:+z.{2 if abs(first['var_after']) >= 0.002 else 4}f}} pts".format
    rows = [(name, *(in_points(100 * part) for part in splits[cause])) for cause, name in causes.items()]
    caption = f"From {day(first['before_as_of'])} to {day(first['after_as_of'])}."
    if text(first["restated_for"]):
        caption += f" The restatement is due to changed {first['restated_for']}."
    levels = (str(Level(row.horizon_days, row.confidence)) for row in splits.itertuples())
    total = ("Change in VaR", *(in_points(100 * change) for change in splits["change"]))
    return Table("Why the VaR changed", words("Cause") | numbers(*levels), rows, caption, "half", total)


def _estimation_error(intervals: pd.DataFrame) -> Table:
    rows = [
        (
            str(Level(row.horizon_days, row.confidence)),
            f"{percent(row.before_low)} to {percent(row.before_high)}",
            f"{percent(row.after_low)} to {percent(row.after_high)}",
            f"{points(row.change_low).removesuffix(' pts')} to {points(row.change_high)}",
            "yes" if row.change_low > 0 or row.change_high < 0 else "no",
        )
        for row in intervals.itertuples()
    ]
    title = f"Estimation error of VaR: {level_text(intervals['coverage'].iloc[0])} bootstrap intervals"
    return Table(title, words("Level") | numbers("Before", "After", "Change", "Excludes 0"), rows)


def _held(outcomes: pd.DataFrame) -> Table:
    """Set each return against the earlier VaR at the highest confidence, and name the highest it breached."""
    rows, top = [], outcomes["confidence"].max()
    for (is_stretch, horizon), levels in outcomes.groupby([outcomes["worst_date"].notna(), "horizon_days"]):
        row, breached = levels.iloc[-1], levels.loc[levels["breach"], "confidence"]
        period = f"All {days(horizon)}" if is_stretch else days(horizon)
        until = day(row["after_as_of" if is_stretch else "target_date"])
        risk = map(percent, (row["var"], row["es"])) if row["confidence"] == top else ("", "")
        breach = f"at {level_text(breached.max())}" if len(breached) else "no"
        rows.append(
            (period, until, percent(row["realized_return"], signed=True), *risk, breach, _chance(row["pit"]))
        )
        if is_stretch:
            lowest = day(row["worst_date"]), percent(row["worst_return"], signed=True)
            rows.append(("Lowest point", *lowest, "", "", "", _chance(row["worst_pit"])))
    columns = words("Over", "Until")
    columns |= numbers("Return", f"VaR {level_text(top)}", "ES", "Breach", "Chance of worse")
    caption = "The returns are those of the earlier positions, and the chances those of the earlier model."
    return Table("Did the earlier forecast hold?", columns, rows, caption, "half")


def _chance(probability: float) -> str:
    if min(probability, 1 - probability) < _SMALLEST_CHANCE:
        return "under 0.1%" if probability < 0.5 else "over 99.9%"
    return number(probability, ".1%")
