"""A day's result as the sections read it: by level, by size, and in money."""

from functools import cached_property
from typing import Any

import pandas as pd

from tailwatch.analysis.level import Level
from tailwatch.day.result import DayResult, diagnostics_in
from tailwatch.diagnostics import Diagnostic
from tailwatch.forecast.results import records
from tailwatch.monitoring.figures import Row
from tailwatch.report.wording import capitalised, day, money, number, percent, text
from tailwatch.wording import BASES

_WHOLE_UNITS_FROM = 100_000


class ShownDay:
    """A ShownDay wraps a result for the sections that the terminal, the page and the workbook share."""

    def __init__(self, result: DayResult) -> None:
        self.result = result
        self.portfolio, self.model, self.as_of = result.portfolio, result.model, pd.Timestamp(result.as_of)
        self.stored: pd.Series = result.forecasts.iloc[0]  # its row of the view `forecasts`

    @cached_property
    def whole(self) -> pd.DataFrame:
        """The whole portfolio's rows of `risk`, by horizon and confidence."""
        risk = self.result.risk
        return risk[risk["asset"].isna()].sort_values(["horizon_days", "confidence"])

    @cached_property
    def levels(self) -> list[Level]:
        """The horizons and confidences that were simulated, the one to lead with first."""
        pairs = self.whole[["horizon_days", "confidence"]].to_numpy()
        return sorted((Level(int(days), float(level)) for days, level in pairs), key=self._prominence)

    def today(self, level: Level) -> pd.Series:
        return level.rows_of(self.whole).iloc[0]

    def holdings(self, level: Level) -> pd.DataFrame:
        """Return each position's size and its risk at that level, the largest part of VaR first."""
        return level.rows_of(self._holdings)

    def by_size(self, rows: pd.DataFrame, level: Level, name: str) -> pd.DataFrame:
        """Return the rows at that level, ordered by the size of their part of VaR and then by `name`."""
        if rows.empty:
            return rows
        ordered = level.rows_of(rows).sort_values(name)
        return ordered.sort_values("component_var", key=abs, ascending=False, kind="stable")

    @cached_property
    def assets(self) -> list[str]:
        """The positions, by the size of their contribution to the leading VaR, hedges included."""
        return self.holdings(self.levels[0])["asset"].tolist()

    @cached_property
    def limit_uses(self) -> list[Row]:
        return [*records(self.result.limit_uses)]

    @cached_property
    def diagnostics(self) -> list[Diagnostic]:
        return diagnostics_in(self.result.diagnostics)

    def money(self, fraction: float) -> str:
        """Return that fraction of today's value with its currency, or nothing if there is no value."""
        return money(fraction * self.stored["value"], self.stored["currency"])

    def amount(self, fraction: float) -> str:
        """Return that fraction of today's value for a table's column: no currency, and fixed decimals."""
        value = self.stored["value"]
        return number(fraction * value, "z,.0f" if value >= _WHOLE_UNITS_FROM else "z,.2f")

    def in_money(self, title: str = "") -> str:
        """Return the title of a column of amounts."""
        return capitalised(f"{title} in {text(self.stored['currency']) or 'money'}".strip())

    def valuation(self, with_rates: bool = True) -> str:
        currency, sentences = self.stored["currency"], []
        if value := self.money(1):
            sentences.append(f"Fractions are of {BASES.get(self.stored['base'], 'its value')}, {value}.")
        if with_rates and (rates := list(records(self.result.exchange_rates))):
            listed = ", ".join(f"1 {row['currency']} = {row['rate']:.6g} {currency}" for row in rates)
            sentences.append(f"Exchange rates: {listed}.")
        return " ".join(sentences)

    def estimated_shares(self) -> str:
        labels = {"proxied_share": "rests on proxies", "stale_share": "has no current price"}
        parts = [
            f"{percent(self.stored[name])} of the value {label}"
            for name, label in labels.items()
            if self.stored[name] > 0
        ]
        provisional = pd.notna(self.stored["provisional"]) and self.stored["provisional"]
        return f"{'Provisional: ' if provisional else ''}{', and '.join(parts)}." if parts else ""

    @property
    def run_command(self) -> str:
        """The command that stores this day again in full detail."""
        return f"tailwatch run --as-of {day(self.as_of)}"

    def _prominence(self, level: Level) -> Any:
        return level.prominence()

    @cached_property
    def _holdings(self) -> pd.DataFrame:
        result, value = self.result, self.stored["value"]
        alone = result.risk[["asset", "horizon_days", "confidence", "var"]].dropna(subset="asset")
        held = result.positions[["asset", "quantity", "amount", "exposure", "terms"]]
        rows = result.contributions.merge(alone).merge(held).sort_values("asset")
        # A future's stored weight is its notional. Here a weight is market value, wherever money can tell it.
        rows = rows.assign(
            var_alone=rows["weight"].abs() * rows["var"],
            weight=(rows["amount"] / value).fillna(rows["weight"]),
            exposure=(rows["exposure"] / value).fillna(rows["weight"]),
            type=rows["terms"].astype("str").str.extract(r'"type": ?"(\w+)"')[0].fillna("spot"),
        )
        return rows.sort_values("component_var", key=abs, ascending=False, kind="stable")
