"""This module returns the report's charts as Plotly figures, for use in a notebook."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

import pandas as pd
import plotly.graph_objects as go

from tailwatch.analysis.level import Level
from tailwatch.config.validation import suggestion
from tailwatch.errors import InputError
from tailwatch.report.figures import assets, history, portfolio
from tailwatch.report.figures.style import Figure
from tailwatch.report.reading import LatestForecast, ReportReader, Scope, check_scope
from tailwatch.report.scoring import Scorecards
from tailwatch.report.sections import comparison, outlook
from tailwatch.report.sections.assets import largest_other
from tailwatch.report.wording import day
from tailwatch.risk.backtests.coverage import BASEL_WINDOW
from tailwatch.warehouse import Warehouse
from tailwatch.wording import some

__all__ = ["Charts"]


class Charts:
    """Charts draws Plotly figures of one portfolio under one model, as of its newest forecast.

    An omitted portfolio, model, horizon or confidence is the one that the report opens with. Each call reads
    the warehouse afresh. If the data for a chart is not stored, it raises `InputError` with the command that
    would store it.
    """

    def __init__(
        self,
        warehouse: Warehouse,
        portfolio: str | None = None,
        model: str | None = None,
        *,
        horizon_days: int | None = None,
        confidence: float | None = None,
    ) -> None:
        self._warehouse = warehouse
        self._scope = Scope(portfolio, model=model, horizon_days=horizon_days, confidence=confidence)

    def history(self) -> go.Figure:
        """Plot VaR and ES over time against the realised returns, with the breaches marked."""
        with self._reading() as (forecast, level):
            return _to_plotly(history.var_history(forecast.rows("history", level)))

    def traffic_light(self) -> go.Figure:
        """Plot the number of VaR breaches in a rolling window of 250 outcomes, over the Basel zones."""
        with self._reading() as (forecast, level):
            card = Scorecards([(forecast, level)]).card(forecast, level)
        if card.traffic_light is None:
            raise InputError(
                f"The traffic light needs {BASEL_WINDOW} outcomes that do not overlap, and there are "
                f"{card.n_tested}. Run `tailwatch backfill` over a longer period."
            )
        return _to_plotly(history.breach_counts(card.traffic_light, card.tested_as_of))

    def contributions(self) -> go.Figure:
        """Plot the component VaR and the stand-alone VaR of the positions that contribute most."""
        with self._reading() as (forecast, level):
            return _to_plotly(portfolio.contributions(forecast.holdings(level)))

    def correlations(self) -> go.Figure:
        """Plot a heat map of the copula's correlations among the risk factors that contribute most."""
        with self._reading() as (forecast, _):
            return _to_plotly(portfolio.correlations(_required(forecast, forecast.rows("correlations"))))

    def distribution(self) -> go.Figure:
        """Plot the forecast distribution of the portfolio's return, with VaR and ES marked."""
        with self._reading() as (forecast, level):
            return _to_plotly(outlook.distribution(forecast, level).figure)

    def fan(self) -> go.Figure:
        """Plot percentiles of the portfolio's simulated cumulative return for each day ahead."""
        with self._reading() as (forecast, _):
            return _to_plotly(portfolio.fan(_required(forecast, forecast.rows("fan"))))

    def before_after(self, before: date | str, after: date | str) -> go.Figure:
        """Plot VaR, ES and the largest positions' component VaR on two stored days."""
        with self._reading() as (forecast, level):
            stored = {day(when): when for when in forecast.rows("history", level)["as_of"]}
            wanted = [when if isinstance(when, str) else day(when) for when in (before, after)]
            if missing := [when for when in wanted if when not in stored]:
                command = comparison.command_for(*wanted)
                raise InputError(f"No forecast is stored for {missing[0]}. Run `{command}`.")
            measures = comparison.measure_histories(forecast, level)
            return _to_plotly(comparison.figure(measures, stored[wanted[0]], stored[wanted[1]]))

    def volatility(self, asset: str) -> go.Figure:
        """Plot an asset's daily returns between lines at twice their fitted standard deviation."""
        with self._reading(asset) as (forecast, _):
            return _to_plotly(assets.volatility(asset, _series(forecast, asset)))

    def tail_fit(self, asset: str) -> go.Figure:
        """Plot an asset's residuals on the side where the portfolio loses, against the fitted Pareto tail."""
        with self._reading(asset) as (forecast, _):
            return _to_plotly(assets.tail_fit(_series(forecast, asset), forecast.fit(asset)))

    def mean_excess(self, asset: str) -> go.Figure:
        """Plot the mean excess of an asset's residuals over each threshold, on the side that loses."""
        with self._reading(asset) as (forecast, _):
            return _to_plotly(assets.mean_excess(_series(forecast, asset), forecast.fit(asset)))

    def residual_pairs(self, asset: str, other: str | None = None) -> go.Figure:
        """Plot an asset's residuals against those of `other`, by default the largest other contributor."""
        with self._reading(asset, other or asset) as (forecast, _):
            if (other := other or largest_other(forecast, asset)) is None:
                raise InputError(f"{asset} is the only position of {forecast.portfolio}, so it has no pair.")
            return _to_plotly(
                assets.residual_pairs(asset, _series(forecast, asset), other, _series(forecast, other))
            )

    @contextmanager
    def _reading(self, *names: str) -> Iterator[tuple[LatestForecast, Level]]:
        """Yield the chosen forecast and level from a new snapshot, with the named risk factors' series."""
        with self._warehouse.snapshot() as snapshot:
            check_scope(snapshot, Scope(self._scope.portfolio, model=self._scope.model))
            reader = ReportReader(snapshot, self._scope)
            forecast = next(one for one in reader.forecasts if self._scope.model in (None, one.model))
            reader.choose([forecast], extra_factors=names)
            for asset in names:
                if asset in forecast.assets and asset not in forecast.risk_factors:
                    factors = some(forecast.risk_factors, 8)
                    raise InputError(f"{asset} has no series of its own. Name a risk factor: {factors}.")
                if asset not in forecast.risk_factors:
                    hint = suggestion(asset, forecast.risk_factors)
                    raise InputError(f"{forecast.portfolio} does not hold {asset}. {hint}")
            if not self._scope.admits(forecast.levels[0]):
                stored = ", ".join(str(level) for level in sorted(forecast.levels))
                raise InputError(f"That horizon and level are not stored. These are: {stored}.")
            yield forecast, forecast.levels[0]


def _to_plotly(figure: Figure) -> go.Figure:
    return go.Figure(figure).update_layout(template="none")


def _required(forecast: LatestForecast, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that a chart of the forecast needs, or raise `InputError` if there are none."""
    if rows.empty:
        raise InputError(
            f"The forecast of {forecast.portfolio} under {forecast.model} has no data for this chart.\n"
            f"If a backfill made it, run `{forecast.run_command}`. Otherwise the chart does not apply to it."
        )
    return rows


def _series(forecast: LatestForecast, asset: str) -> pd.DataFrame:
    return _required(forecast, forecast.fit_series(asset))
