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
from tailwatch.report.reading import LatestForecast, ReportReader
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
        self._names = {"portfolio": portfolio, "model": model}
        self._level = {"horizon_days": horizon_days, "confidence": confidence}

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
            return _shown(portfolio.correlations(_stored(forecast, "correlations")))

    def distribution(self) -> go.Figure:
        """The forecast distribution of the return, with VaR and ES marked."""
        with self._reading() as (forecast, level):
            return _shown(outlook.distribution_figure(forecast, level))

    def fan(self) -> go.Figure:
        """Percentiles of the simulated return, day by day."""
        with self._reading() as (forecast, _):
            return _shown(portfolio.fan(_stored(forecast, "fan")))

    def before_after(self, before: date | str, after: date | str) -> go.Figure:
        """VaR, ES and the largest parts of VaR on two stored days."""
        with self._reading() as (forecast, level):
            stored = {day(when): when for when in forecast.rows("history", level)["as_of"]}
            wanted = [when if isinstance(when, str) else day(when) for when in (before, after)]
            if missing := [when for when in wanted if when not in stored]:
                raise InputError(
                    f"No forecast is stored for {missing[0]}. "
                    f"Run `tailwatch compare --before {wanted[0]} --after {wanted[1]}`."
                )
            return _shown(comparison.figure(forecast, level, stored[wanted[0]], stored[wanted[1]]))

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
            reader = ReportReader(snapshot)
            forecast = self._forecast(reader.forecasts)
            reader.choose([forecast], also=held)
            for asset in held:
                if asset in forecast.assets and asset not in forecast.series:
                    factors = some(forecast.series, 8)
                    raise InputError(f"{asset} has no series of its own. Name a risk factor: {factors}.")
                if asset not in forecast.series:
                    hint = suggestion(asset, forecast.series)
                    raise InputError(f"{forecast.portfolio} does not hold {asset}. {hint}")
            for level in forecast.levels:
                if all(wanted in (None, getattr(level, name)) for name, wanted in self._level.items()):
                    yield forecast, level
                    return
            stored = ", ".join(str(level) for level in sorted(forecast.levels))
            raise InputError(f"That horizon and level are not stored. These are: {stored}.")

    def _forecast(self, forecasts: list[LatestForecast]) -> LatestForecast:
        if not forecasts:
            raise InputError("No forecast is stored yet. Run `tailwatch run`.")
        for kind, wanted in self._names.items():
            names = [getattr(forecast, kind) for forecast in forecasts]
            forecasts = [s for s, name in zip(forecasts, names, strict=True) if wanted in (None, name)]
            if not forecasts:
                raise InputError(
                    f"No forecast has the {kind} {wanted}. {suggestion(str(wanted), set(names))}"
                )
        return forecasts[0]


def _shown(figure: Figure) -> go.Figure:
    return go.Figure(figure).update_layout(template="none")


def _stored(forecast: LatestForecast, query: str) -> pd.DataFrame:
    if (rows := forecast.rows(query)).empty:
        raise _not_stored(forecast)
    return rows


def _series(forecast: LatestForecast, asset: str) -> pd.DataFrame:
    if (series := assets.series_of(forecast, asset)).empty:
        raise _not_stored(forecast)
    return series


def _not_stored(forecast: LatestForecast) -> InputError:
    return InputError(
        f"The forecast of {forecast.portfolio} under {forecast.model} has no data for this chart.\n"
        f"If a backfill made it, run `{forecast.run_command}`. Otherwise the chart does not apply to it."
    )
