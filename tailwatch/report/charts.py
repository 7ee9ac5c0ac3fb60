"""The report's charts, for a notebook."""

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
from tailwatch.report.sections.assets import partner_of
from tailwatch.report.wording import day
from tailwatch.risk.backtests.traffic_light import BASEL_WINDOW
from tailwatch.warehouse import Warehouse
from tailwatch.wording import some

__all__ = ["Charts"]


class Charts:
    """Plotly figures of one portfolio under one model, as of its newest forecast.

    Whatever is omitted is what the report opens with. Each call reads the warehouse afresh, and raises
    `InputError`, with the command that would help, where the data for a chart is not stored.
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
        """VaR and ES over time against realised returns, with breaches marked."""
        with self._reading() as (forecast, level):
            return _shown(history.var_history(forecast.rows("history", level)))

    def traffic_light(self) -> go.Figure:
        """Breaches in a rolling 250 days, over the Basel zones."""
        with self._reading() as (forecast, level):
            card = Scorecards([(forecast, level)]).card(forecast, level)
        if card.traffic_light is None:
            raise InputError(
                f"The traffic light needs {BASEL_WINDOW} outcomes that do not overlap, and there are "
                f"{card.n_tested}. Run `tailwatch backfill` over a longer period."
            )
        return _shown(history.breach_counts(card.traffic_light, card.tested_as_of))

    def contributions(self) -> go.Figure:
        """The largest positions' parts of VaR, and the VaR of each alone."""
        with self._reading() as (forecast, level):
            return _shown(portfolio.contributions(forecast.holdings(level)))

    def correlations(self) -> go.Figure:
        """The copula's correlations among the largest positions."""
        with self._reading() as (forecast, _):
            return _shown(portfolio.correlations(_required(forecast, forecast.rows("correlations"))))

    def distribution(self) -> go.Figure:
        """The forecast distribution of the return, with VaR and ES marked."""
        with self._reading() as (forecast, level):
            return _shown(outlook.distribution(forecast, level).figure)

    def fan(self) -> go.Figure:
        """Percentiles of the simulated return, day by day."""
        with self._reading() as (forecast, _):
            return _shown(portfolio.fan(_required(forecast, forecast.rows("fan"))))

    def before_after(self, before: date | str, after: date | str) -> go.Figure:
        """VaR, ES and the largest parts of VaR on two stored days."""
        with self._reading() as (forecast, level):
            stored = {day(when): when for when in forecast.rows("history", level)["as_of"]}
            wanted = [when if isinstance(when, str) else day(when) for when in (before, after)]
            if missing := [when for when in wanted if when not in stored]:
                command = comparison.command_for(*wanted)
                raise InputError(f"No forecast is stored for {missing[0]}. Run `{command}`.")
            measures = comparison.measure_histories(forecast, level)
            return _shown(comparison.figure(measures, stored[wanted[0]], stored[wanted[1]]))

    def volatility(self, asset: str) -> go.Figure:
        """An asset's returns, within twice their fitted standard deviation."""
        with self._reading(asset) as (forecast, _):
            return _shown(assets.volatility(asset, _series(forecast, asset)))

    def tail_fit(self, asset: str) -> go.Figure:
        """The residuals on the side where the position loses, against the fitted Pareto tail."""
        with self._reading(asset) as (forecast, _):
            return _shown(assets.tail_fit(_series(forecast, asset), forecast.fit(asset)))

    def mean_excess(self, asset: str) -> go.Figure:
        """The mean-excess plot of the same tail."""
        with self._reading(asset) as (forecast, _):
            return _shown(assets.mean_excess(_series(forecast, asset), forecast.fit(asset)))

    def residual_pairs(self, asset: str, other: str | None = None) -> go.Figure:
        """An asset's residuals against another's: by default the largest other position."""
        with self._reading(asset, other or asset) as (forecast, _):
            if (other := other or partner_of(forecast, asset)) is None:
                raise InputError(f"{asset} is the only position of {forecast.portfolio}, so it has no pair.")
            return _shown(
                assets.residual_pairs(asset, _series(forecast, asset), other, _series(forecast, other))
            )

    @contextmanager
    def _reading(self, *held: str) -> Iterator[tuple[LatestForecast, Level]]:
        with self._warehouse.snapshot() as snapshot:
            check_scope(snapshot, Scope(self._scope.portfolio, model=self._scope.model))
            reader = ReportReader(snapshot, self._scope)
            forecast = next(one for one in reader.forecasts if self._scope.model in (None, one.model))
            reader.choose([forecast], also=held)
            for asset in held:
                if asset in forecast.assets and asset not in forecast.series:
                    factors = some(forecast.series, 8)
                    raise InputError(f"{asset} has no series of its own. Name a risk factor: {factors}.")
                if asset not in forecast.series:
                    hint = suggestion(asset, forecast.series)
                    raise InputError(f"{forecast.portfolio} does not hold {asset}. {hint}")
            if not self._scope.admits(forecast.levels[0]):
                stored = ", ".join(str(level) for level in sorted(forecast.levels))
                raise InputError(f"That horizon and level are not stored. These are: {stored}.")
            yield forecast, forecast.levels[0]


def _shown(figure: Figure) -> go.Figure:
    return go.Figure(figure).update_layout(template="none")


def _required(forecast: LatestForecast, rows: pd.DataFrame) -> pd.DataFrame:
    if rows.empty:
        raise InputError(
            f"The forecast of {forecast.portfolio} under {forecast.model} has no data for this chart.\n"
            f"If a backfill made it, run `{forecast.run_command}`. Otherwise the chart does not apply to it."
        )
    return rows


def _series(forecast: LatestForecast, asset: str) -> pd.DataFrame:
    return _required(forecast, forecast.fit_series(asset))
