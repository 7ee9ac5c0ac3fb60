"""This module shows where a portfolio's risk comes from: its positions, exposures and correlations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.analysis.level import Level
from tailwatch.forecast.plan import Detail
from tailwatch.report.day import DayView
from tailwatch.report.elements import Answer, Bar, Chart, Element, Line
from tailwatch.report.figures import portfolio
from tailwatch.report.reading import MAX_LARGEST, LatestForecast
from tailwatch.report.tables import Table, names, numbers, words
from tailwatch.report.wording import capitalised, day, number, percent, percents
from tailwatch.wording import counted

MAX_ON_CARD = 3
MAX_IN_TABLE = portfolio.MAX_BARS
_MAX_TAGS_ON_PAGE = 2
_EXPOSURE = "Exposure counts a derivative as its underlying: its notional, times the delta for an option."
_MIN_DRIVER_SHARE = 0.05  # the share of VaR from which the largest position is named as the driver


def drivers_answer(forecast: LatestForecast, level: Level) -> Answer:
    """Return the card that names the position with the largest component VaR, with bars for the top few."""
    holdings, risk = forecast.holdings(level), forecast.risk_at(level)
    question, var = "Which positions drive it?", risk["var"]
    if len(holdings) == 1:
        line = Line("It is the only position, so nothing diversifies it.")
        return Answer(question, holdings["asset"].iloc[0], [line], "all of the VaR", link="positions")
    if var <= 0:
        return Answer(question, "None", [Line("At this level the forecast is not a loss.")], link="positions")
    top = holdings.loc[holdings["component_var"].idxmax()]
    spread_out = top["component_var"] / var < _MIN_DRIVER_SHARE
    rows = holdings.head(MAX_ON_CARD + 1) if spread_out else portfolio.largest_and_rest(holdings, MAX_ON_CARD)
    bars = [
        Bar(asset, part, _share(part / var))
        for asset, part in zip(rows["asset"], rows["component_var"], strict=True)
    ]
    if spread_out:
        aside = f"of {len(holdings):,}"
        return Answer(question, "None stands out", _diversification(risk), aside, bars=bars, link="positions")
    size, is_held = _share(abs(top["exposure"])), np.isclose(top["exposure"], top["weight"])
    size = f"{size} of the value" if is_held else f"an exposure of {size}"
    aside = (
        f"{_share(top['component_var'] / var)} of the VaR, {size}{', short' if top['exposure'] < 0 else ''}"
    )
    return Answer(question, top["asset"], _diversification(risk), aside, bars=bars, link="positions")


def contributions(forecast: DayView, level: Level) -> list[Element]:
    """Chart and tabulate the component VaR and ES of the positions that contribute most at one level."""
    holdings = forecast.holdings(level)
    rows = portfolio.largest_and_rest(holdings, MAX_IN_TABLE)
    derivatives, part = _has_derivatives(holdings), percents(holdings["component_var"].head(MAX_IN_TABLE))

    def figures(row: Mapping[str, Any]) -> list[str]:
        sizes = number(row["weight"], "z.2%"), number(row["exposure"], "z.2%") if derivatives else ""
        return [*sizes, *(part(row[name]) for name in ("component_var", "component_es", "var_alone"))]

    caption = "The parts add up to the whole; a negative part is a hedge."
    if len(holdings) > portfolio.MAX_BARS:
        caption = f"The largest {portfolio.MAX_BARS} of {len(holdings):,} positions. {caption}"
    remarks = ["All are shares of the portfolio's value."]
    remarks += [line.text for line in _diversification(forecast.risk_at(level))]
    table = Table(
        f"Positions, at the {level} level",
        names("Asset") | numbers("Weight", "Exposure", "Part of VaR", "Part of ES", "VaR alone"),
        [(row["asset"], *figures(row)) for row in rows.to_dict("records")],
        " ".join(remarks) if len(holdings) > 1 else "",
        "half",
        total=("Portfolio", *figures(holdings.sum(numeric_only=True))),
    )
    return [Chart(f"Contributions to the {level} VaR", portfolio.contributions(holdings), caption), table]


def exposures(forecast: LatestForecast) -> list[Element]:
    """Tabulate the long, short and cash exposure, unless the portfolio is simply fully invested and long."""
    held = forecast.holdings(forecast.levels[0])
    cash, invested = held[held["type"] == "cash"], held[held["type"] != "cash"]
    sides = {"Long": invested[invested["exposure"] > 0], "Short": invested[invested["exposure"] < 0]}
    if len(sides["Long"]) == len(held) and np.isclose(held["exposure"].sum(), 1):
        return []
    parts = [(name, len(rows), rows["exposure"].sum()) for name, rows in sides.items()]
    if all(count for _, count, _ in parts):
        parts += [("Long less short", len(invested), invested["exposure"].sum())]
        parts += [("Long plus short", len(invested), invested["exposure"].abs().sum())]
    parts += [("Cash", len(cash), cash["exposure"].sum())]
    rows = [
        (name, number(count, ","), percent(size), forecast.amount(size))
        for name, count, size in parts
        if count
    ]
    caption = _EXPOSURE if _has_derivatives(held) else ""
    columns = words("") | numbers("Positions", "Exposure", forecast.money_title())
    return [Table("Long, short and cash", columns, rows, caption, "half")]


def every_position(forecast: LatestForecast, max_rows: int | None) -> list[Element]:
    """Tabulate each position's size and risk, at the first level only, since a large fund's list is long.

    Positions beyond `max_rows` are summed in one row. If `max_rows` is given, a small portfolio with no value
    gets no table, since that of the contributions already shows as much.
    """
    level = forecast.levels[0]
    held = forecast.holdings(level)
    valued = pd.notna(forecast.summary["value"])
    if max_rows and not valued and len(held) <= MAX_IN_TABLE + 1:
        return []
    derivatives, var = _has_derivatives(held), forecast.risk_at(level)["var"]
    part = percents(held["component_var"])

    def figures(row: Mapping[str, Any]) -> list[str]:
        return [
            forecast.amount(row["weight"]),
            number(row["weight"], "z.2%"),
            forecast.amount(row["exposure"]) or number(row["exposure"], "z.2%") if derivatives else "",
            part(row["component_var"]),
            forecast.amount(row["component_var"]),
            number(row["component_var"] / var, "z.1%") if var > 0 else "",
            part(row["component_es"]),
            forecast.amount(row["var_alone"]) or part(row["var_alone"]),
        ]

    tags = _tags(forecast, _MAX_TAGS_ON_PAGE if max_rows else None)
    if described := {
        asset: name for asset, name in held[["asset", "name"]].dropna().to_numpy() if name != asset
    }:
        tags = {"Name": described} | {tag: values for tag, values in tags.items() if tag.casefold() != "name"}
    rows = [
        (row["asset"], *(tag.get(row["asset"], "") for tag in tags.values()), _quantity(row), *figures(row))
        for row in portfolio.largest_and_rest(held, max_rows).to_dict("records")
    ]
    total = ("Portfolio", *[""] * (len(tags) + 1), *figures(held.sum(numeric_only=True)))
    sizes = numbers("Quantity", "Market value", "Weight", "Exposure")
    risks = numbers("Part of VaR", forecast.money_title(), "Share of VaR", "Part of ES")
    risks |= numbers(forecast.money_title("VaR alone") if valued else "VaR alone")
    taken = {"Asset", *sizes, *risks}
    columns = names("Asset", *(f"Tag {tag}" if capitalised(tag) in taken else tag for tag in tags))
    remarks = [forecast.valuation()]
    remarks += [_EXPOSURE] if derivatives else []
    remarks += ["The workbook lists them all."] if len(rows) < len(held) else []
    title = f"Every position, at the {level} level"
    return [Table(title, columns | sizes | risks, rows, " ".join(remarks).strip(), total=total)]


def _has_derivatives(held: pd.DataFrame) -> bool:
    return not np.allclose(held["exposure"], held["weight"])


def _quantity(row: Mapping[str, Any]) -> str:
    return number(round(row["quantity"], 6), ",.15g")


def _tags(forecast: LatestForecast, max_tags: int | None) -> dict[str, dict[str, str]]:
    """Return each position's group by the tag's column title, for the tags that have more than one group."""
    stored = dict(list(forecast.rows("position_tags").groupby("tag", sort=False)))
    informative = [tag for tag, rows in stored.items() if rows["group_name"].nunique() > 1][:max_tags]
    return {
        tag if capitalised(tag) in stored else capitalised(tag): dict(
            stored[tag][["asset", "group_name"]].to_numpy()
        )
        for tag in informative
    }


def dependence(forecast: LatestForecast) -> list[Element]:
    """Return the heat map of correlations and the copula's parameters, or a line on why there are none."""
    copulas, pairs = forecast.rows("copulas"), forecast.rows("correlations")
    copulas = copulas[copulas["as_of"] == forecast.as_of]
    if len(forecast.risk_factors) < 2:
        return []
    if copulas.empty:
        return [Line("This model draws whole past days, so it has no copula and no correlations to show.")]
    if pairs.empty and forecast.summary["detail"] >= Detail.FULL:
        command = f"tailwatch backfill --from {day(forecast.as_of)} --to {day(forecast.as_of)} --correlations"
        return [Line("For so large a portfolio, correlations are stored only on request:", command=command)]
    if pairs.empty:
        return [Line("The backfill did not store this day's correlations.", command=forecast.run_command)]
    caption = (
        "These are the model's correlations for the next day. Assets that move together stand side by side."
    )
    if len(forecast.risk_factors) > portfolio.MAX_NAMED_COLUMNS:
        caption += " The columns are in the order of the rows."
    if len(forecast.risk_factors) > MAX_LARGEST:
        caption += f" The {MAX_LARGEST} largest contributors of {len(forecast.risk_factors):,}."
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


def _diversification(risk: pd.Series) -> list[Line]:
    """Return a line that compares the VaR in a row of `risk` with the sum of the stand-alone VaRs."""
    alone, var = risk["undiversified_var"], risk["var"]
    if not alone > 0:
        return []
    if var > alone:
        return [Line(f"Diversification saves nothing: the positions' own VaRs add up to {percent(alone)}.")]
    return [Line(f"Diversification saves {1 - var / alone:.0%} of their summed VaRs.")]


def _share(fraction: float) -> str:
    return f"{fraction:.{0 if abs(fraction) >= 0.1 else 1}%}"
