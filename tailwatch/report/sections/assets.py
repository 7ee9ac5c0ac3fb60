"""This module shows the model that was fitted to each risk factor, in charts and in one table."""

import pandas as pd

from tailwatch.report.elements import Chart, Element, Line
from tailwatch.report.figures import assets as figures
from tailwatch.report.reading import LatestForecast
from tailwatch.report.tables import Table, Width, names, numbers, words
from tailwatch.report.wording import day, number, percent

_POOR_FIT = 0.05  # the p-value below which the data reject a fitted tail


def charted(forecast: LatestForecast, count: int) -> list[str]:
    """Return those of the `count` risk factors that contribute most whose return series are stored."""
    stored = set(forecast.rows("fit_series")["asset"])
    return [asset for asset in forecast.risk_factors[:count] if asset in stored]


def largest_other(forecast: LatestForecast, asset: str) -> str | None:
    """Return the risk factor other than `asset` that contributes most, or None if there is no other."""
    return next((other for other in forecast.risk_factors if other != asset), None)


def charts(forecast: LatestForecast, asset: str) -> list[Element]:
    """Return the charts of one risk factor: volatility, tail fit, mean excess and residual pairs."""
    series, fit = forecast.fit_series(asset), forecast.fit(asset)
    side, partner = figures.losing_side(fit), largest_other(forecast, asset)
    width: Width = "half" if partner is None else "third"
    window = f"The {len(series):,} returns since {day(fit['first_date'])} that today's model was fitted to."
    straight = "A Pareto tail gives a straight line; a rising one means a heavy tail."
    elements: list[Element] = [
        Chart(f"{asset}: returns and fitted volatility", figures.volatility(asset, series), window, "full"),
        Chart("The tail fit", figures.tail_fit(series, fit), _tail_caption(fit, side), width),
        Chart("Mean excess", figures.mean_excess(series, fit), straight, width),
    ]
    if partner is not None:
        other = forecast.fit_series(partner)
        caption = "Moves net of volatility, against those of the largest other contributor."
        elements.append(
            Chart("Residual pairs", figures.residual_pairs(asset, series, partner, other), caption, width)
        )
    return elements


def fits(forecast: LatestForecast, count: int) -> list[Element]:
    """Tabulate the fitted parameters of the `count` risk factors that contribute most to VaR."""
    rows = forecast.rows("fits").set_index("asset").loc[forecast.risk_factors[:count]]
    if rows.empty:
        return [Line("Nothing that is held has a price that moves.")]
    if rows["status"].isna().all():
        return [Line("This model uses past returns as they are: it fits nothing to an asset.")]
    caption = (
        "Persistence near 1 means that a rise in volatility lasts. A larger tail shape is a heavier tail."
    )
    if len(forecast.risk_factors) > count:
        caption += (
            f" The {count} largest contributors of {len(forecast.risk_factors):,}; the view marginals "
            "has all, and tailwatch.report.charts draws any."
        )
    fitted = numbers("Returns", "Next day's volatility", "Persistence", "Degrees of freedom", "Tail shape")
    columns = names("Asset") | words("Process") | fitted | words("Status")
    table = Table("Fitted models", columns, [_row(asset, fit) for asset, fit in rows.iterrows()], caption)
    if charted(forecast, count):
        return [table]
    return [Line("A backfill stores no residuals to draw. To add them:", command=forecast.run_command), table]


def _row(asset: str, fit: pd.Series) -> tuple[str, ...]:
    return (
        asset,
        fit["volatility_model"],
        number(fit["n_obs"], ","),
        number(fit["next_sigma"], ",.2f") if figures.in_points(asset) else percent(fit["next_sigma"]),
        number(fit["persistence"], ".3f"),
        number(fit["nu"], ".1f"),
        number(fit[f"{figures.losing_side(fit)}_shape"], ".2f"),
        fit["status"],
    )


def _tail_caption(fit: pd.Series, side: str) -> str:
    """Return the caption of a tail plot, which says whether the data reject the fitted Pareto tail."""
    short = "The portfolio loses when it rises. " if side == "upper" else ""
    if pd.isna(fit[f"{side}_shape"]):
        return f"{short}No Pareto tail was fitted on this side."
    caption = f"{short}The Pareto tail starts at the dashed line."
    if pd.isna(p_value := fit[f"{side}_fit_p"]):
        return caption
    return (
        f"{caption} The data {'reject' if p_value < _POOR_FIT else 'do not reject'} it (p = {p_value:.2f})."
    )
