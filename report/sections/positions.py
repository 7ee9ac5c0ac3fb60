"""Where the risk comes from: contributions, diversification and correlations."""

import pandas as pd

from tailwatch.analysis.level import Level
from tailwatch.report.elements import (
    Answer,
    Bar,
    Chart,
    Element,
    Line,
    Table,
    names,
    numbers,
)
from tailwatch.report.figures import portfolio
from tailwatch.report.reading import MAX_LARGEST, LatestForecast
from tailwatch.report.wording import money, number, percent, valuation
from tailwatch.wording import counted

MAX_ON_CARD = 3
MAX_IN_TABLE = portfolio.MAX_BARS
_STANDS_OUT = 0.05  # of the VaR


def drivers(forecast: LatestForecast, level: Level) -> Answer:
    holdings, today = forecast.rows("holdings", level), forecast.today(level)
    question, var = "Which positions drive it?", today["var"]
    if len(holdings) == 1:
        line = Line("It is the only position, so nothing diversifies it.")
        return Answer(question, holdings["asset"].iloc[0], [line], "all of the VaR", link="positions")
    if var <= 0:
        return Answer(question, "None", [Line("At this level the forecast is not a loss.")], link="positions")
    top = holdings.loc[holdings["component_var"].idxmax()]
    spread_out = top["component_var"] / var < _STANDS_OUT
    rows = holdings.head(MAX_ON_CARD + 1) if spread_out else portfolio.largest_and_rest(holdings, MAX_ON_CARD)
    bars = [
        Bar(asset, part, _share(part / var))
        for asset, part in zip(rows["asset"], rows["component_var"], strict=True)
    ]
    if spread_out:
        aside = f"of {len(holdings):,}"
        return Answer(
            question, "None stands out", _diversification(today), aside, bars=bars, link="positions"
        )
    aside = f"{_share(top['component_var'] / var)} of the VaR, {_share(top['weight'])} of the value"
    return Answer(question, top["asset"], _diversification(today), aside, bars=bars, link="positions")


def contributions(forecast: LatestForecast, level: Level) -> list[Element]:
    holdings = forecast.rows("holdings", level)
    rows = portfolio.largest_and_rest(holdings, MAX_IN_TABLE)
    columns = ("weight", "component_var", "component_es", "var_alone")
    caption = "The parts add up to the whole; a negative part is a hedge."
    if len(holdings) > portfolio.MAX_BARS:
        caption = f"The largest {portfolio.MAX_BARS} of {len(holdings):,} positions. {caption}"
    remarks = ["All are shares of the portfolio's value."]
    remarks += [line.text for line in _diversification(forecast.today(level))]
    table = Table(
        "Positions",
        names("Asset") | numbers("Weight", "Part of VaR", "Part of ES", "VaR alone"),
        [(row["asset"], *(percent(row[name]) for name in columns)) for row in rows.to_dict("records")],
        " ".join(remarks) if len(holdings) > 1 else "",
        "half",
        total=("Portfolio", *(percent(holdings[name].sum()) for name in columns)),
    )
    return [Chart(f"Contributions to the {level} VaR", portfolio.contributions(holdings), caption), table]


def every_position(forecast: LatestForecast) -> list[Element]:
    """At the leading level only, since a large fund's list is long."""
    level, rates = forecast.levels[0], forecast.rows("exchange_rates")
    holdings, value = forecast.rows("holdings", level), forecast.stored["value"]
    if pd.isna(value) and len(holdings) <= MAX_IN_TABLE + 1:
        return []
    figures = {
        "Quantity": (holdings["quantity"], lambda quantity: number(quantity, ",.10g")),
        "Market value": (holdings["amount"], money),
        "Weight": (holdings["weight"], percent),
        "Part of VaR": (holdings["component_var"], percent),
        "In money": (holdings["component_var"] * value, money),
        "VaR alone, in money": (holdings["var_alone"] * value, money),
    }
    shown = {title: each for title, each in figures.items() if each[0].notna().any()}
    rows = list(
        zip(holdings["asset"], *(map(style, column) for column, style in shown.values()), strict=True)
    )
    total = (
        "Portfolio",
        *("" if title == "Quantity" else style(column.sum()) for title, (column, style) in shown.items()),
    )
    caption = valuation(forecast.stored, dict(zip(rates["currency"], rates["rate"], strict=True)))
    return [
        Table(
            f"Every position, at the {level} level",
            names("Asset") | numbers(*shown),
            rows,
            caption,
            total=total,
        )
    ]


def dependence(forecast: LatestForecast) -> list[Element]:
    copulas, pairs = forecast.rows("copulas"), forecast.rows("correlations")
    copulas = copulas[copulas["as_of"] == forecast.as_of]
    if len(forecast.assets) == 1:
        return []
    if copulas.empty:
        return [Line("This model draws whole past days, so it has no copula and no correlations to show.")]
    if pairs.empty:
        return [Line("The backfill did not store this day's correlations.", command=forecast.run_command)]
    caption = "The copula's, for the next day. Assets that move together stand side by side."
    if len(forecast.assets) > portfolio.MAX_NAMED_COLUMNS:
        caption += " The columns are in the order of the rows."
    if len(forecast.assets) > MAX_LARGEST:
        caption += f" The {MAX_LARGEST} largest contributors of {len(forecast.assets):,}."
    return [Chart("Correlations", portfolio.correlations(pairs), caption), _copula(copulas.iloc[0])]


def _copula(fit: pd.Series) -> Table:
    rows = (
        ("Family", fit["family"]),
        ("Degrees of freedom (fewer mean more joint extremes)", number(fit["nu"], ".1f")),
        ("Mean correlation of the pairs", number(fit["mean_correlation"], ".2f")),
        ("Chance of one asset's extreme, given another's", percent(fit["tail_dependence"])),
        ("AIC of the t copula (lower is better)", number(fit["aic_t"], ",.1f")),
        ("AIC of the Gaussian copula", number(fit["aic_gaussian"], ",.1f")),
        ("Fitted on", counted(fit["n_obs"], "day")),
    )
    note = f"Note: {fit['note']}." if isinstance(fit["note"], str) else ""
    columns = names("Copula") | numbers("")
    return Table("How the assets move together", columns, [row for row in rows if row[1]], note, "half")


def _diversification(today: pd.Series) -> list[Line]:
    alone, var = today["undiversified_var"], today["var"]
    if not alone > 0:
        return []
    if var > alone:
        return [Line(f"Diversification saves nothing: the positions' own VaRs add up to {percent(alone)}.")]
    return [Line(f"Diversification saves {1 - var / alone:.0%} of their summed VaRs.")]


def _share(fraction: float) -> str:
    return f"{fraction:.{0 if abs(fraction) >= 0.1 else 1}%}"
