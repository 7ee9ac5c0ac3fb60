"""The rows of the macro `compare` as a page for each portfolio and model."""

from collections.abc import Callable, Sequence
from math import nan
from types import SimpleNamespace
from typing import Any

import pandas as pd
from rich.cells import cell_len

from tailwatch.analysis.bootstrap import COVERAGE
from tailwatch.analysis.risk_change import COPULA_MEASURES, causes_shown
from tailwatch.cli.output import days, level, percent, print_heading, print_table, printable, spaced

WIDTH = 80
MAX_ASSETS_SHOWN = 8

_ABSENT = SimpleNamespace(before=nan, after=nan, change=nan, outcome=nan, exceeds_mc_error=None)
_COPULA_DECIMALS = {"mean_correlation": 3, "tail_dependence": 3, "copula_nu": 1}


class _Figures:
    """One portfolio under one model. A figure that it lacks prints as blanks."""

    def __init__(self, rows: pd.DataFrame) -> None:
        keys = rows[["measure", "horizon_days", "confidence", "asset"]].astype(object)
        keys = keys.where(keys.notna(), None).itertuples(index=False, name=None)
        self._rows = dict(zip(keys, rows.itertuples(), strict=True))
        self.measures = set(rows["measure"])
        self.assets: list[str] = rows.loc[rows["measure"] == "weight", "asset"].tolist()
        self.levels: list[float] = sorted(rows.loc[rows["measure"] == "var", "confidence"].unique())
        self.horizons = self.horizons_of("var")
        self.top = self.levels[-1]

    def __call__(
        self,
        measure: str,
        horizon: int | None = None,
        confidence: float | None = None,
        asset: str | None = None,
    ) -> Any:
        return self._rows.get((measure, horizon, confidence, asset), _ABSENT)

    def horizons_of(self, measure: str) -> list[int]:
        return sorted({int(key[1]) for key in self._rows if key[0] == measure and key[3] is None})


def print_comparison(rows: pd.DataFrame) -> None:
    for (portfolio, model), page in spaced(rows.groupby(["portfolio", "model"])):
        before, after = page["before_as_of"].iloc[0], page["after_as_of"].iloc[0]
        print_heading(f"Portfolio {portfolio}, model {model}: {before:%Y-%m-%d} against {after:%Y-%m-%d}")
        figures = _Figures(page)
        for section in (_risk, _parameters, _assets, _causes, _intervals, _outcomes):
            section(figures)


def _risk(figures: _Figures) -> None:
    rows = [
        [
            f"{days(horizon)}, {level(c)}",
            *_cells(figures("var", horizon, c)),
            *_cells(figures("es", horizon, c)),
        ]
        for horizon in figures.horizons
        for c in figures.levels
    ]
    _print_grouped("", ["VaR, % of value", "ES, % of value"], rows)
    print("* The change exceeds Monte Carlo error; one marked ~ does not.")


def _parameters(figures: _Figures) -> None:
    first = figures.horizons[0]
    rows = [[f"Volatility, {days(first)}, %", *_cells(figures("volatility", first))]]
    if len(figures.assets) > 1:
        summed = figures("undiversified_var", first, figures.top)
        rows.append([f"Undiversified VaR, {days(first)}, {level(figures.top)}", *_cells(summed)])
    for measure, decimals in _COPULA_DECIMALS.items():
        if measure in figures.measures:
            rows.append([COPULA_MEASURES[measure], *_cells(figures(measure), _plain(decimals))])
    _print_grouped("", [""], rows)


def _assets(figures: _Figures) -> None:
    first = figures.horizons[0]

    def moved(asset: str) -> float:
        weight, var = figures("weight", asset=asset), figures("var", first, figures.top, asset)
        before, after = (_or_zero(abs(getattr(weight, s)) * getattr(var, s)) for s in ("before", "after"))
        return abs(after - before)

    def tail(asset: str) -> list[str]:
        if "lower_shape" in figures.measures:
            weight = figures("weight", asset=asset)
            short = (weight.before if pd.isna(weight.after) else weight.after) < 0
            return _cells(figures("upper_shape" if short else "lower_shape", asset=asset), _plain(2))
        return _cells(figures("nu", asset=asset), _plain(1)) if "nu" in figures.measures else []

    groups = [f"VaR {level(figures.top)}, {days(first)}, %", "Volatility, %"]
    if figures.measures & {"lower_shape", "nu"}:
        groups.append("Loss tail shape" if "lower_shape" in figures.measures else "Degrees of freedom")
    shown = sorted(figures.assets, key=moved, reverse=True)[:MAX_ASSETS_SHOWN]
    rows = [
        [
            asset,
            *_cells(figures("var", first, figures.top, asset)),
            *_cells(figures("volatility", first, asset=asset)),
            *tail(asset),
        ]
        for asset in shown
    ]
    _print_grouped("Asset", groups, rows)
    if len(shown) < len(figures.assets):
        print(
            f"These {len(shown)} of {len(figures.assets):,} positions moved most; --format csv has them all."
        )


def _causes(figures: _Figures) -> None:
    if not (horizons := figures.horizons_of("var_from_positions")):
        return
    restated = any(figures("var_from_restatement", horizon, figures.top).change for horizon in horizons)
    columns = {label: f"var_from_{cause}" for cause, label in causes_shown(restated).items()}
    columns["Total"] = "var"
    print(f"\nWhy {level(figures.top)} VaR changed, in points of value")
    written = _plain(2 if abs(figures("var", horizons[0], figures.top).after) >= 0.002 else 4)
    rows = [
        [days(h), *(written(100 * figures(name, h, figures.top).change, "+") for name in columns.values())]
        for h in horizons
    ]
    print_table(["Horizon", *columns], rows)
    if traded := sum(pd.isna(figures("weight", asset=asset).change) for asset in figures.assets):
        print(f"Assets held on one of the days only ({traded:,}) count under Positions alone.")


def _intervals(figures: _Figures) -> None:
    rows = []
    for horizon in figures.horizons_of("var_low"):
        for confidence in figures.levels:
            low, high = figures("var_low", horizon, confidence), figures("var_high", horizon, confidence)
            spans = [f"{a.strip()} to {b.strip()}" for a, b in zip(_cells(low), _cells(high), strict=True)]
            clear = "yes" if low.change > 0 or high.change < 0 else "no"
            rows.append([f"{days(horizon)}, {level(confidence)}", *spans, clear])
    if rows:
        print(f"\nEstimation error of VaR: {level(COVERAGE)} bootstrap intervals, % of value")
        print_table(["", "Before", "After", "Change", "Excludes 0"], rows)


def _outcomes(figures: _Figures) -> None:
    def row(label: str, horizon: int, earned: str, prefix: str) -> list[str]:
        breached = [c for c in figures.levels if figures(f"{prefix}breach", horizon, c).outcome == 1]
        realized = figures(earned, horizon, figures.top)
        return [
            label,
            f"{realized.outcome_date:%Y-%m-%d}",
            percent(realized.outcome, signed=True),
            percent(figures(f"{prefix}var", horizon, figures.top).before),
            f"at {level(max(breached))}" if breached else "no",
            _chance(figures(f"{prefix}pit", horizon, figures.top).outcome),
        ]

    rows = [row(days(h), h, "realized_return", "") for h in figures.horizons_of("realized_return")]
    for horizon in figures.horizons_of("stretch_return"):
        rows.append(row(f"All {days(horizon)}", horizon, "stretch_return", "stretch_"))
        worst = figures("stretch_worst_return", horizon, figures.top)
        chance = _chance(figures("stretch_worst_pit", horizon, figures.top).outcome)
        when = f"{worst.outcome_date:%Y-%m-%d}"
        rows.append(["Worst point", when, percent(worst.outcome, signed=True), "", "", chance])
    if rows:
        print("\nDid the earlier forecast hold?")
        print_table(
            ["Over", "Until", "Return", f"VaR {level(figures.top)}", "Breach", "Chance of worse"], rows
        )


def _chance(probability: float) -> str:
    """The paths cannot resolve smaller ones."""
    if min(probability, 1 - probability) < 0.001:
        return "under 0.1%" if probability < 0.5 else "over 99.9%"
    return f"{probability:.1%}"


def _points(fraction: float, sign: str = "") -> str:
    return percent(round(fraction, 6) + 0.0, signed=bool(sign)).removesuffix("%")


def _plain(decimals: int) -> Callable[[float, str], str]:
    return lambda value, sign: "" if pd.isna(value) else f"{round(value, decimals) + 0.0:{sign}.{decimals}f}"


def _or_zero(value: float) -> float:
    return 0.0 if pd.isna(value) else value


def _cells(row: Any, written: Callable[[float, str], str] = _points) -> list[str]:
    mark = " " if pd.isna(row.exceeds_mc_error) else "*" if row.exceeds_mc_error else "~"
    return [written(row.before, ""), written(row.after, ""), written(row.change, "+") + mark]


def _print_grouped(corner: str, groups: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A label, then before, after and change under each group's title. A long label gets its own line."""
    lines = [[corner, *("Before", "After", "Change ") * len(groups)], *rows]
    widths = [max(cell_len(line[column]) for line in lines) + 1 for column in range(len(lines[0]))]
    for number, title in enumerate(groups):
        widths[1 + 3 * number] += max(len(title) + 2 - sum(widths[1 + 3 * number :][:3]), 1)
    widths[0] = max(min(widths[0], WIDTH - sum(widths[1:])), len(corner))
    print()
    if any(groups):
        spans = (sum(widths[1 + 3 * number :][:3]) for number in range(len(groups)))
        titles = (f" {title} ".center(span - 3, "-") for title, span in zip(groups, spans, strict=True))
        print(" " * (widths[0] + 2) + "   ".join(titles))
    for label, *cells in lines:
        label = printable(label)
        if cell_len(label) > widths[0]:
            print(label)
            label = ""
        figures = "".join(cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        print((label + " " * (widths[0] - cell_len(label)) + figures).rstrip())
