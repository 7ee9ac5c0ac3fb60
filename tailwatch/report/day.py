"""This module gives the report's sections one day's result by level, by size and in money."""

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


class DayView:
    """A DayView wraps one portfolio's `DayResult` for the sections that lay it out.

    A level is a pair of a horizon and a confidence. VaR, ES and weights are fractions of the portfolio's
    value.
    """

    def __init__(self, result: DayResult) -> None:
        self.result = result
        self.portfolio, self.model, self.as_of = result.portfolio, result.model, pd.Timestamp(result.as_of)
        self.summary: pd.Series = result.forecasts.iloc[0]  # the day's row of the view `forecasts`

    @cached_property
    def portfolio_risk(self) -> pd.DataFrame:
        """Return the whole portfolio's rows of the view `risk`, ordered by horizon and confidence."""
        risk = self.result.risk
        return risk[risk["asset"].isna()].sort_values(["horizon_days", "confidence"])

    @cached_property
    def levels(self) -> list[Level]:
        """Return the day's pairs of horizon and confidence, starting with the one that reports show first."""
        pairs = self.portfolio_risk[["horizon_days", "confidence"]].to_numpy()
        return sorted((Level(int(days), float(level)) for days, level in pairs), key=self._prominence)

    def risk_at(self, level: Level) -> pd.Series:
        """Return the whole portfolio's row of the view `risk` at one horizon and confidence."""
        return level.rows_of(self.portfolio_risk).iloc[0]

    def holdings(self, level: Level) -> pd.DataFrame:
        """Return a row for each position with its size and risk, ordered by absolute component VaR."""
        return level.rows_of(self._holdings)

    def largest_first(self, rows: pd.DataFrame, level: Level, name: str) -> pd.DataFrame:
        """Return the rows at one level, ordered by absolute component VaR and then by the column `name`."""
        if rows.empty:
            return rows
        ordered = level.rows_of(rows).sort_values(name)
        return ordered.sort_values("component_var", key=abs, ascending=False, kind="stable")

    @cached_property
    def assets(self) -> list[str]:
        """Return the positions' names, ordered by their absolute component VaR at the first level."""
        return self.holdings(self.levels[0])["asset"].tolist()

    @cached_property
    def limit_uses(self) -> list[Row]:
        return [*records(self.result.limit_uses)]

    @cached_property
    def diagnostics(self) -> list[Diagnostic]:
        return diagnostics_in(self.result.diagnostics)

    def money(self, fraction: float) -> str:
        """Format a fraction of the portfolio's value as money with its currency; empty without a value."""
        return money(fraction * self.summary["value"], self.summary["currency"])

    def amount(self, fraction: float) -> str:
        """Format a fraction of the portfolio's value as money for a column: fixed decimals, no currency."""
        value = self.summary["value"]
        return number(fraction * value, "z,.0f" if value >= _WHOLE_UNITS_FROM else "z,.2f")

    def money_title(self, title: str = "") -> str:
        """Return the title of a column of amounts, such as "VaR in USD"."""
        return capitalised(f"{title} in {text(self.summary['currency']) or 'money'}".strip())

    def valuation(self, with_rates: bool = True) -> str:
        """Return sentences on the portfolio's value, the date of its holdings and its exchange rates."""
        currency, sentences = self.summary["currency"], []
        if value := self.money(1):
            struck = f" on {when}" if (when := day(self.summary["nav_date"])) else ""
            base = BASES.get(self.summary["base"], "its value")
            sentences.append(f"Fractions are of {base}{struck}, {value}.")
        if with_rates and (rates := list(records(self.result.exchange_rates))):
            listed = ", ".join(f"1 {row['currency']} = {row['rate']:.6g} {currency}" for row in rates)
            sentences.append(f"Exchange rates: {listed}.")
        if stated := day(self.summary["holdings_date"]):
            sentences.append(f"The holdings are of {stated}.")
        return " ".join(sentences)

    def estimated_shares(self) -> str:
        """Return a sentence on the shares of value that rest on proxies or stale prices, if any do."""
        labels = {"proxied_share": "rests on proxies", "stale_share": "has no current price"}
        parts = [
            f"{percent(self.summary[name])} of the value {label}"
            for name, label in labels.items()
            if self.summary[name] > 0
        ]
        provisional = pd.notna(self.summary["provisional"]) and self.summary["provisional"]
        return f"{'Provisional: ' if provisional else ''}{', and '.join(parts)}." if parts else ""

    @property
    def run_command(self) -> str:
        """Return the shell command that stores this day's forecast again in full detail."""
        return f"tailwatch run --as-of {day(self.as_of)}"

    def _prominence(self, level: Level) -> Any:
        """Return the sort key of a level, which is lowest for the one that is shown first."""
        return level.prominence()

    @cached_property
    def _holdings(self) -> pd.DataFrame:
        """Return a row for each position and level, with weight, exposure, type and stand-alone VaR."""
        result, value = self.result, self.summary["value"]
        alone = result.risk[["asset", "horizon_days", "confidence", "var"]].dropna(subset="asset")
        held = result.positions[["asset", "name", "quantity", "amount", "exposure", "terms"]]
        rows = result.contributions.merge(alone).merge(held).sort_values("asset")
        # A future's stored weight is its notional. The report's weight is market value, if amounts are known.
        rows = rows.assign(
            var_alone=rows["weight"].abs() * rows["var"],
            weight=(rows["amount"] / value).fillna(rows["weight"]),
            exposure=(rows["exposure"] / value).fillna(rows["weight"]),
            type=rows["terms"].astype("str").str.extract(r'"type": ?"(\w+)"')[0].fillna("spot"),
        )
        return rows.sort_values("component_var", key=abs, ascending=False, kind="stable")
