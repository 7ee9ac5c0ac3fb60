"""This module compares two stored days: what moved, why VaR changed, and whether the earlier VaR held.

The page lets its reader choose any two days. The terminal shows the two that `tailwatch compare` was given.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tailwatch import wording
from tailwatch.analysis.level import CAUSES, COPULA_MEASURES, NOISE_MULTIPLE, Level, causes_shown
from tailwatch.report.elements import Answer, Bar, Chart, Comparison, Element, Heading, Line
from tailwatch.report.figures import history, style
from tailwatch.report.reading import MAX_FOLLOWED, LatestForecast
from tailwatch.report.tables import Table, names, numbers, words
from tailwatch.report.wording import day, number, percent, points, text
from tailwatch.warehouse.snapshot import Snapshot
from tailwatch.wording import days

MAX_ON_CARD = 4  # causes of a change
MAX_ASSETS = 8

_SMALLEST_CHANCE = 0.001  # the simulated paths cannot resolve a smaller one
_PAIR = ["portfolio", "model", "before_as_of", "after_as_of"]
_OUTCOMES = """(
    FROM stretches UNION ALL BY NAME
    SELECT * FROM outcomes JOIN compared USING (portfolio, model)
    WHERE asset IS NULL AND as_of = before_as_of AND target_date <= after_as_of
        AND realized_return IS NOT NULL
)"""
_DECIMALS = {"mean_correlation": 3, "tail_dependence": 3, "copula_nu": 1, "nu": 1}
_DECIMALS |= {"lower_shape": 2, "upper_shape": 2}


@dataclass(frozen=True, eq=False)
class MeasureHistory:
    """A MeasureHistory is one figure, such as VaR or mean correlation, on every stored day of a portfolio."""

    label: str
    values: pd.Series  # indexed by forecast date; NaN on a day without the figure
    drawn: bool = False  # True if it is in the chart as well as in the table
    unit: str = "percent"


def change_answer(forecast: LatestForecast, level: Level) -> Answer:
    """Return the card on how far VaR has moved since the previous forecast, with its causes if stored."""
    question, rows = "What changed, and why?", forecast.rows("history", level)
    if len(rows) == 1:
        line = Line("This is the first forecast. A change shows after the next:", command="tailwatch run")
        return Answer(question, "Nothing yet", [line], link="compare")
    before, after = rows.iloc[-2], rows.iloc[-1]
    splits = forecast.rows("changes", level)
    splits = splits[splits["after_as_of"] == forecast.as_of]
    if len(splits):
        # Prefer the day that the stored causes start from, even if a backfill has since added later ones.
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
        lines.append(Line("For the causes:", command=command_for(day(before["as_of"]), day(forecast.as_of))))
    bars = _largest_causes(splits.iloc[-1]) if len(splits) else []
    return Answer(question, points(change), lines, f"since {day(before['as_of'])}", bars=bars, link="compare")


def elements(forecast: LatestForecast, level: Level, max_days: int) -> list[Element]:
    """Return the series of the last `max_days` days, from which the page's script compares any two."""
    rows = forecast.rows("history", level)
    if len(rows) == 1:
        return [
            Line("Only one day is stored. To compare it with another:", command=command_for("DATE", "DATE"))
        ]
    caption = f"The {level} figures, as shares of the portfolio's value."
    if len(forecast.assets) > MAX_FOLLOWED:
        caption += f" The parts are those of today's {MAX_FOLLOWED} largest contributors."
    if len(rows) > max_days:
        caption += f" The last {max_days:,} of {len(rows):,} days can be chosen; tailwatch compare takes any."
    rows, measures = rows.tail(max_days), measure_histories(forecast, level)
    series = {
        "dates": style.dates(rows["as_of"]),
        "settings": rows["settings_hash"].factorize()[0],
        "noise": NOISE_MULTIPLE * rows["var_se"].to_numpy(),
        "rows": [
            {"label": m.label, "unit": m.unit, "drawn": m.drawn, "values": m.values.tail(max_days).to_numpy()}
            for m in measures
        ],
    }
    chart = Chart("Risk on the two days", figure(measures, *rows["as_of"].iloc[-2:]))
    return [Comparison(chart, series, caption)]


def measure_histories(forecast: LatestForecast, level: Level) -> list[MeasureHistory]:
    """Return the history of each comparable figure. VaR is first, as the page's script expects it there."""
    rows = forecast.rows("history", level).set_index("as_of")
    measures = [MeasureHistory("VaR", rows["var"], drawn=True), MeasureHistory("ES", rows["es"], drawn=True)]
    if len(forecast.assets) > 1:
        parts = forecast.rows("holdings_history", level)
        parts = parts.pivot(index="as_of", columns="asset", values="component_var").reindex(rows.index)
        followed = forecast.assets[:MAX_FOLLOWED]
        measures += [MeasureHistory(f"Part of VaR: {asset}", parts[asset], drawn=True) for asset in followed]
    copulas = forecast.rows("copulas").set_index("as_of").reindex(rows.index)
    measures += [
        MeasureHistory("Volatility over the horizon", rows["volatility"]),
        MeasureHistory(COPULA_MEASURES["mean_correlation"], copulas["mean_correlation"], unit="number"),
        MeasureHistory(COPULA_MEASURES["copula_nu"], copulas["nu"], unit="number"),
    ]
    return [measure for measure in measures if measure.values.notna().any()]


def figure(measures: list[MeasureHistory], before: pd.Timestamp, after: pd.Timestamp) -> style.Figure:
    """Chart the measures that are marked `drawn` on two stored days, as pairs of bars."""
    drawn = [measure for measure in measures if measure.drawn]
    first, second = ((day(when), [measure.values[when] for measure in drawn]) for when in (before, after))
    return history.before_after([measure.label for measure in drawn], first, second)


def command_for(before: str, after: str) -> str:
    """Return the shell command that compares two days and stores the causes of the change in VaR."""
    return f"tailwatch compare --before {before} --after {after}"


def initial_days(forecast: LatestForecast) -> list[str]:
    """Return the two dates that the page compares when it opens.

    They are the latest pair that the user compared, or else the latest with stored causes, or else the last
    two days.
    """
    splits = forecast.rows("changes", forecast.levels[0]).sort_values("asked", kind="stable")
    if len(splits):
        return [day(splits[side].iloc[-1]) for side in ("before_as_of", "after_as_of")]
    return [day(forecast.rows("history", forecast.levels[0])["as_of"].tail(2).iloc[0]), day(forecast.as_of)]


def stored_explanations(forecast: LatestForecast, level: Level) -> Iterator[tuple[str, list[Element]]]:
    """Yield each pair of days with stored causes, as "BEFORE AFTER", and the tables that explain it."""
    stretches = forecast.rows("stretches")
    stretches = stretches[stretches["confidence"] == level.confidence]
    splits, intervals = forecast.rows("changes", level), forecast.rows("intervals", level)
    for before, after in zip(splits["before_as_of"], splits["after_as_of"], strict=True):
        frames = splits, intervals, stretches
        of_pair = (rows[(rows["before_as_of"] == before) & (rows["after_as_of"] == after)] for rows in frames)
        yield f"{day(before)} {day(after)}", explanation(*of_pair)


def two_days(snapshot: Snapshot, rows: pd.DataFrame) -> Iterator[Element]:
    """Lay out rows of the SQL macro `compare` for each portfolio and model, and explain the change in VaR."""
    snapshot.register("compared", rows[_PAIR].drop_duplicates())
    stored = [
        snapshot.sql(f"FROM {source} SEMI JOIN compared USING ({', '.join(_PAIR)})")
        for source in ("var_changes", "var_intervals", _OUTCOMES)
    ]
    for (portfolio, model, before, after), of_pair in rows.groupby(_PAIR):
        yield Heading(f"Portfolio {portfolio}, model {model}", f"{day(before)} against {day(after)}")
        var = of_pair[of_pair["measure"] == "var"]
        level = Level(int(var["horizon_days"].min()), var["confidence"].max())
        # A figure such as a weight has no horizon or confidence, and belongs to every level.
        leading = of_pair.fillna(level._asdict()).pipe(level.rows_of)
        yield _portfolio_moves(of_pair, leading, level)
        yield _position_moves(leading.dropna(subset="asset"), level)
        yield from explanation(*(frame.merge(of_pair[_PAIR].head(1)) for frame in stored))


def explanation(splits: pd.DataFrame, intervals: pd.DataFrame, outcomes: pd.DataFrame) -> list[Element]:
    """Tabulate the causes of a change in VaR, whether the earlier forecast held, and the estimation error.

    The frames hold rows of `var_changes`, `var_intervals` and `stretches` for one portfolio, model and pair
    of days, and any may be empty. The last may also hold the earlier forecast's rows of `outcomes`.
    """
    parts = (_cause_table, splits), (_outcome_table, outcomes), (_interval_table, intervals)
    return [table(rows.sort_values(["horizon_days", "confidence"])) for table, rows in parts if len(rows)]


def _largest_causes(split: pd.Series) -> list[Bar]:
    """Return bars for the largest causes in a row of `var_changes`, with the smaller ones summed in one."""
    parts = sorted(
        ((name, split[key]) for key, name in CAUSES.items() if split[key]), key=lambda p: -abs(p[1])
    )
    if len(parts) > MAX_ON_CARD:
        parts[MAX_ON_CARD - 1 :] = [("All else", sum(size for _, size in parts[MAX_ON_CARD - 1 :]))]
    return [Bar(name, size, points(size)) for name, size in parts]


def _cause_table(splits: pd.DataFrame) -> Table:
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


def _interval_table(intervals: pd.DataFrame) -> Table:
    """Tabulate the bootstrap intervals of VaR on both days and of its change, from `var_intervals`."""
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
    title = f"Estimation error of VaR: {wording.level(intervals['coverage'].iloc[0])} bootstrap intervals"
    return Table(title, words("Level") | numbers("Before", "After", "Change", "Excludes 0"), rows)


def _outcome_table(outcomes: pd.DataFrame) -> Table:
    """Tabulate each realised return against the earlier VaR, and name the highest confidence it breached."""
    rows, top = [], outcomes["confidence"].max()
    for (is_stretch, horizon), levels in outcomes.groupby([outcomes["worst_date"].notna(), "horizon_days"]):
        row, breached = levels.iloc[-1], levels.loc[levels["breach"], "confidence"]
        period = f"All {days(horizon)}" if is_stretch else days(horizon)
        until = day(row["after_as_of" if is_stretch else "target_date"])
        risk = map(percent, (row["var"], row["es"])) if row["confidence"] == top else ("", "")
        breach = f"at {wording.level(breached.max())}" if len(breached) else "no"
        rows.append(
            (period, until, percent(row["realized_return"], signed=True), *risk, breach, _chance(row["pit"]))
        )
        if is_stretch:
            lowest = day(row["worst_date"]), percent(row["worst_return"], signed=True)
            rows.append(("Lowest point", *lowest, "", "", "", _chance(row["worst_pit"])))
    columns = words("Over", "Until")
    columns |= numbers("Return", f"VaR {wording.level(top)}", "ES", "Breach", "Chance of worse")
    caption = "The returns are those of the earlier positions, and the chances those of the earlier model."
    return Table("Did the earlier forecast hold?", columns, rows, caption, "half")


def _chance(probability: float) -> str:
    if min(probability, 1 - probability) < _SMALLEST_CHANCE:
        return "under 0.1%" if probability < 0.5 else "over 99.9%"
    return number(probability, ".1%")


def _portfolio_moves(rows: pd.DataFrame, leading: pd.DataFrame, level: Level) -> Table:
    """Tabulate the portfolio's VaR and ES at every level, and its other figures from the `leading` rows."""
    whole = rows[rows["asset"].isna()]
    listed = [
        (f"{name}, {Level(int(row.horizon_days), row.confidence)}", *_cells(row))
        for measure, name in (("var", "VaR"), ("es", "ES"))
        for row in whole[whole["measure"] == measure].itertuples()
    ]
    labels = {"volatility": f"Volatility, {days(level.horizon_days)}"}
    if (rows["measure"] == "weight").sum() > 1:
        labels["undiversified_var"] = f"Undiversified VaR, {level}"
    found = {row.measure: row for row in leading[leading["asset"].isna()].itertuples()}
    listed += [(name, *_cells(found[m])) for m, name in (labels | COPULA_MEASURES).items() if m in found]
    caption = "A change marked * exceeds Monte Carlo error, and one marked ~ does not."
    return Table("What moved", names("Figure") | numbers("Before", "After", "Change"), listed, caption)


def _position_moves(rows: pd.DataFrame, level: Level) -> Table:
    """Tabulate the VaR, volatility and loss tail of the positions whose stand-alone VaR moved most."""
    weights, var = (rows[rows["measure"] == measure].set_index("asset") for measure in ("weight", "var"))
    alone = (weights[["before", "after"]].abs() * var[["before", "after"]]).reindex(weights.index).fillna(0)
    shown = (alone["after"] - alone["before"]).abs().nlargest(MAX_ASSETS).index
    found = {(row.asset, row.measure): row for row in rows[rows["asset"].isin(shown)].itertuples()}
    has_shape = (rows["measure"] == "lower_shape").any()
    is_short = weights["after"].fillna(weights["before"]) < 0
    listed = []
    for asset in shown:
        tail = "nu" if not has_shape else "upper_shape" if is_short[asset] else "lower_shape"
        cells = (cell for m in ("var", "volatility", tail) for cell in _cells(found.get((asset, m))))
        listed.append((asset, *(cell.replace(" pts", "") for cell in cells)))
    titles = (f"{name} {side}" for name in ("VaR", "Vol", "Tail") for side in ("before", "after", "change"))
    caption = "Vol is volatility, and changes in VaR and Vol are in points."
    if has_shape or (rows["measure"] == "nu").any():
        caption += f" Tail is the {'shape of the loss tail' if has_shape else 'degrees of freedom'}."
    if len(shown) < len(weights):
        caption += f" These {len(shown)} of {len(weights):,} positions moved most; --format csv has them all."
    if traded := weights["change"].isna().sum():
        caption += f" Those held on one of the days only ({traded:,}) count under the cause Positions alone."
    return Table(f"Each position on its own, {level}", names("Asset") | numbers(*titles), listed, caption)


def _cells(row: Any) -> tuple[str, str, str]:
    """Format the earlier value, later value and change in a row of `compare`. None gives three blanks."""
    if row is None:
        return "", "", ""
    if decimals := _DECIMALS.get(row.measure):
        before, after = (number(side, f"z.{decimals}f") for side in (row.before, row.after))
        change = number(row.change, f"+z.{decimals}f")
    else:
        before, after, change = percent(row.before), percent(row.after), points(row.change)
    mark = " " if pd.isna(row.exceeds_mc_error) else "*" if row.exceeds_mc_error else "~"
    return before, after, change + mark if change else ""
