"""Where the risk comes from: contributions, diversification and correlations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.analysis.level import Level
from tailwatch.forecast.plan import Detail
from tailwatch.report.day import ShownDay
from tailwatch.report.elements import Answer, Bar, Chart, Element, Line, Table, names, numbers, words
from tailwatch.report.figures import portfolio
from tailwatch.report.reading import MAX_LARGEST, LatestForecast
from tailwatch.report.wording import capitalised, day, number, percent, percents
from tailwatch.wording import counted

MAX_ON_CARD = 3
MAX_IN_TABLE = portfolio.MAX_BARS
_MAX_TAGS_ON_PAGE = 2
_EXPOSURE = "Exposure counts a derivative as its underlying: its notional, times the delta for an option."
_STANDS_OUT = 0.05  # of the VaR


def drivers(forecast: LatestForecast, level: Level) -> Answer:
    holdings, today = forecast.holdings(level), forecast.today(level)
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
    size, is_held = _share(abs(top["exposure"])), np.isclose(top["exposure"], top["weight"])
    size = f"{size} of the value" if is_held else f"an exposure of {size}"
    aside = (
        f"{_share(top['component_var'] / var)} of the VaR, {size}{', short' if top['exposure'] < 0 else ''}"
    )
    return Answer(question, top["asset"], _diversification(today), aside, bars=bars, link="positions")


def contributions(forecast: ShownDay, level: Level) -> list[Element]:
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
    remarks += [line.text for line in _diversification(forecast.today(level))]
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
    """Only where there is more to tell than that all of it is long."""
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
    columns = words("") | numbers("Positions", "Exposure", forecast.in_money())
    return [Table("Long, short and cash", columns, rows, caption, "half")]


def every_position(forecast: LatestForecast, most: int | None) -> list[Element]:
    """At the leading level only, since a large fund's list is long."""
    level = forecast.levels[0]
    held = forecast.holdings(level)
    valued = pd.notna(forecast.stored["value"])
    if most and not valued and len(held) <= MAX_IN_TABLE + 1:
        return []
    derivatives, var = _has_derivatives(held), forecast.today(level)["var"]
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

    tags = _tags(forecast, _MAX_TAGS_ON_PAGE if most else None)
    rows = [
        (row["asset"], *(of.get(row["asset"], "") for of in tags.values()), _quantity(row), *figures(row))
        for row in portfolio.largest_and_rest(held, most).to_dict("records")
    ]
    total = ("Portfolio", *[""] * (len(tags) + 1), *figures(held.sum(numeric_only=True)))
    sizes = numbers("Quantity", "Market value", "Weight", "Exposure")
    risks = numbers("Part of VaR", forecast.in_money(), "Share of VaR", "Part of ES")
    risks |= numbers(forecast.in_money("VaR alone") if valued else "VaR alone")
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


def _tags(forecast: LatestForecast, most: int | None) -> dict[str, dict[str, str]]:
    """By column title, each position's group. A tag that all positions share says nothing."""
    stored = dict(list(forecast.rows("position_tags").groupby("tag", sort=False)))
    telling = [tag for tag, rows in stored.items() if rows["group_name"].nunique() > 1][:most]
    return {
        tag if capitalised(tag) in stored else capitalised(tag): dict(
            stored[tag][["asset", "group_name"]].to_numpy()
        )
        for tag in telling
    }


def dependence(forecast: LatestForecast) -> list[Element]:
    copulas, pairs = forecast.rows("copulas"), forecast.rows("correlations")
    copulas = copulas[copulas["as_of"] == forecast.as_of]
    if len(forecast.series) < 2:
        return []
    if copulas.empty:
        return [Line("This model draws whole past days, so it has no copula and no correlations to show.")]
    if pairs.empty and forecast.stored["detail"] >= Detail.FULL:
        command = f"tailwatch backfill --from {day(forecast.as_of)} --to {day(forecast.as_of)} --correlations"
        return [Line("So large a book has its correlations stored only on request:", command=command)]
    if pairs.empty:
        return [Line("The backfill did not store this day's correlations.", command=forecast.run_command)]
    caption = "The model's, for the next day. Assets that move together stand side by side."
    if len(forecast.series) > portfolio.MAX_NAMED_COLUMNS:
        caption += " The columns are in the order of the rows."
    if len(forecast.series) > MAX_LARGEST:
        caption += f" The {MAX_LARGEST} largest contributors of {len(forecast.series):,}."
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
