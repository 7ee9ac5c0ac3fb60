"""This module sets two stored days side by side: any two on the page, and the two given to `compare`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tailwatch.analysis.level import Level
from tailwatch.analysis.risk_change import COPULA_MEASURES, NOISE_MULTIPLE
from tailwatch.report.elements import Chart, Comparison, Element, Heading, Line, Table, names, numbers
from tailwatch.report.figures import history, style
from tailwatch.report.figures.style import Figure
from tailwatch.report.reading import MAX_FOLLOWED, LatestForecast
from tailwatch.report.sections.changes import explanation
from tailwatch.report.wording import day, number, percent, points
from tailwatch.warehouse.snapshot import Snapshot
from tailwatch.wording import days

COMMAND = "tailwatch compare --before DATE --after DATE"
MAX_ASSETS = 8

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
class _Measure:
    label: str
    values: pd.Series  # by day; NaN where there is none
    drawn: bool = False
    unit: str = "percent"


def elements(forecast: LatestForecast, level: Level, max_days: int) -> list[Element]:
    """Return the series of the last `max_days` days, from which the page's script compares any two."""
    rows = forecast.rows("history", level)
    if len(rows) == 1:
        return [Line("Only one day is stored. To set another beside it:", command=COMMAND)]
    caption = f"The {level} figures, as shares of the portfolio's value."
    if len(forecast.assets) > MAX_FOLLOWED:
        caption += f" The parts are those of today's {MAX_FOLLOWED} largest contributors."
    if len(rows) > max_days:
        caption += f" The last {max_days:,} of {len(rows):,} days can be chosen; tailwatch compare takes any."
    rows, measures = rows.tail(max_days), _measures(forecast, level)
    series = {
        "dates": style.dates(rows["as_of"]),
        "settings": rows["settings_hash"].factorize()[0],
        "noise": NOISE_MULTIPLE * rows["var_se"].to_numpy(),
        "rows": [
            {"label": m.label, "unit": m.unit, "drawn": m.drawn, "values": m.values.tail(max_days).to_numpy()}
            for m in measures
        ],
    }
    chart = Chart("Risk on the two days", _figure(measures, *rows["as_of"].iloc[-2:]))
    return [Comparison(chart, series, caption)]


def figure(forecast: LatestForecast, level: Level, before: pd.Timestamp, after: pd.Timestamp) -> Figure:
    """Chart VaR, ES and the largest positions' parts of VaR on two stored days."""
    return _figure(_measures(forecast, level), before, after)


def two_days(snapshot: Snapshot, rows: pd.DataFrame) -> Iterator[Element]:
    """Lay out the rows of the macro `compare` for each portfolio and model, and explain the change."""
    snapshot.register("compared", rows[_PAIR].drop_duplicates())
    stored = [
        snapshot.sql(f"FROM {source} SEMI JOIN compared USING ({', '.join(_PAIR)})")
        for source in ("var_changes", "var_intervals", _OUTCOMES)
    ]
    for (portfolio, model, before, after), own in rows.groupby(_PAIR):
        yield Heading(f"Portfolio {portfolio}, model {model}", f"{day(before)} against {day(after)}")
        var = own[own["measure"] == "var"]
        level = Level(int(var["horizon_days"].min()), var["confidence"].max())
        # A figure such as a weight has no horizon or confidence, and belongs to every level.
        leading = own.fillna(level._asdict()).pipe(level.rows_of)
        yield _portfolio_moves(own, leading, level)
        yield _position_moves(leading.dropna(subset="asset"), level)
        yield from explanation(*(frame.merge(own[_PAIR].head(1)) for frame in stored))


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
    has_shape, is_short = (
        (rows["measure"] == "lower_shape").any(),
        weights["after"].fillna(weights["before"]) < 0,
    )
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
    """Return the earlier figure, the later one and the marked change of a row of `compare`, or of None."""
    if row is None:
        return "", "", ""
    if decimals := _DECIMALS.get(row.measure):
        before, after = (number(side, f"z.{decimals}f") for side in (row.before, row.after))
        change = number(row.change, f"+z.{decimals}f")
    else:
        before, after, change = percent(row.before), percent(row.after), points(row.change)
    mark = " " if pd.isna(row.exceeds_mc_error) else "*" if row.exceeds_mc_error else "~"
    return before, after, change and change + mark


def _figure(measures: list[_Measure], before: pd.Timestamp, after: pd.Timestamp) -> Figure:
    drawn = [measure for measure in measures if measure.drawn]
    first, second = ((day(when), [measure.values[when] for measure in drawn]) for when in (before, after))
    return history.before_after([measure.label for measure in drawn], first, second)


def _measures(forecast: LatestForecast, level: Level) -> list[_Measure]:
    """Return each figure that can be compared. VaR is first, because the script tests it against noise."""
    rows = forecast.rows("history", level).set_index("as_of")
    measures = [_Measure("VaR", rows["var"], True), _Measure("ES", rows["es"], True)]
    if len(forecast.assets) > 1:
        parts = forecast.rows("holdings_history", level)
        parts = parts.pivot(index="as_of", columns="asset", values="component_var").reindex(rows.index)
        followed = forecast.assets[:MAX_FOLLOWED]
        measures += [_Measure(f"Part of VaR: {asset}", parts[asset], True) for asset in followed]
    copulas = forecast.rows("copulas").set_index("as_of").reindex(rows.index)
    measures += [
        _Measure("Volatility over the horizon", rows["volatility"]),
        _Measure(COPULA_MEASURES["mean_correlation"], copulas["mean_correlation"], unit="number"),
        _Measure(COPULA_MEASURES["copula_nu"], copulas["nu"], unit="number"),
    ]
    return [measure for measure in measures if measure.values.notna().any()]
