"""Risk from a DataFrame of prices, with no settings file, Prefect or warehouse."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd

from tailwatch.config.model import Model, Simulation
from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.config.quality import QualitySettings
from tailwatch.config.validation import validate
from tailwatch.errors import InputError
from tailwatch.forecast.active_risk import plan_active_risk
from tailwatch.forecast.caveats import advice_on, caveats_of
from tailwatch.forecast.group_risk import plan_group_risk
from tailwatch.forecast.pipeline import make_forecast
from tailwatch.forecast.plan import Detail, plan_forecast
from tailwatch.forecast.recipe import Recipe, recipe_for
from tailwatch.forecast.rows import tabulate
from tailwatch.market.frames import TermData, market_of_frames
from tailwatch.market.market import Market
from tailwatch.market.quality.summary import describe
from tailwatch.portfolio.counterparts import holding
from tailwatch.portfolio.portfolio import Portfolio

MAX_FINDINGS_DESCRIBED = 8
_INDEX = "benchmark"  # the name of one that is given as weights
_VIEWS = """contributions marginals copulas correlations path_quantiles findings common_factors
    factor_loadings factor_risk model_checks positions sensitivities"""
_SUPPLEMENTS = "group_risk position_tags active_risk active_contributions"


@dataclass(frozen=True, eq=False)
class RiskResult:
    """One day's figures. Each frame has the columns of the warehouse's view of the same name."""

    as_of: date
    risk: pd.DataFrame
    contributions: pd.DataFrame
    marginals: pd.DataFrame
    copulas: pd.DataFrame
    correlations: pd.DataFrame
    path_quantiles: pd.DataFrame
    findings: pd.DataFrame
    warnings: tuple[str, ...]  # reading notes, findings, fallbacks and repairs, in words
    common_factors: pd.DataFrame = field(default_factory=pd.DataFrame)
    factor_loadings: pd.DataFrame = field(default_factory=pd.DataFrame)
    factor_risk: pd.DataFrame = field(default_factory=pd.DataFrame)
    model_checks: pd.DataFrame = field(default_factory=pd.DataFrame)
    positions: pd.DataFrame = field(default_factory=pd.DataFrame)
    sensitivities: pd.DataFrame = field(default_factory=pd.DataFrame)
    group_risk: pd.DataFrame = field(default_factory=pd.DataFrame)
    position_tags: pd.DataFrame = field(default_factory=pd.DataFrame)
    active_risk: pd.DataFrame = field(default_factory=pd.DataFrame)
    active_contributions: pd.DataFrame = field(default_factory=pd.DataFrame)


def estimate_risk(
    prices: pd.DataFrame | None,
    weights: Mapping[str, float] | pd.Series | Literal["equal"] | None = None,
    *,
    quantities: Mapping[str, float] | pd.Series | None = None,
    value: float | None = None,
    as_of: date | str | None = None,
    horizons: Sequence[int] | None = None,
    confidence: Sequence[float] | None = None,
    paths: int | None = None,
    seed: int | None = None,
    model: Mapping[str, Any] | None = None,
    quality: Mapping[str, Any] | None = None,
    instruments: Mapping[str, Mapping[str, Any]] | None = None,
    curves: Mapping[str, TermData] | None = None,
    spreads: Mapping[str, TermData] | None = None,
    volatilities: Mapping[str, TermData] | None = None,
    rates: pd.DataFrame | None = None,
    currency: str | None = None,
    benchmark: str | Mapping[str, float] | pd.Series | None = None,
    tags: pd.DataFrame | Mapping[str, Mapping[str, str]] | None = None,
) -> RiskResult:
    """VaR and ES of a portfolio and of each position, exactly as `tailwatch run` would store them.

    `prices` has dates down its index and a column for each asset, with NaN where a market was shut.
    Give `weights` (equal if omitted; negative is short) or `quantities`. `model` and `quality` take the
    keys of the settings' `[models.NAME]` and `[quality]` tables; whatever is omitted has the same default
    as there. Raises `InputError`, with the remedy, for prices or settings that cannot be used.

    `instruments` has the terms of each by name, as in `[instruments.NAME]`. Each of `curves`, `spreads` and
    `volatilities` is a frame in percent with a column for each tenor, or a curve's flat rate. `rates` has a
    column for each other currency, in units per one `currency`. Bonds alone need no `prices`.

    `benchmark` is an asset, or weights. `tags` has the assets down its index and a column for each tag.
    """
    if not (isinstance(prices, pd.DataFrame) or (prices is None and curves)):
        raise InputError(
            "prices must be a DataFrame with a column for each asset; for a Series, use to_frame()."
        )
    held = {
        "weights": _amounts(weights),
        "quantities": _amounts(quantities),
        "value": value,
        "currency": currency,
        "benchmark": _amounts(benchmark),
        "tags": _tags(tags),
    }
    simulation = {"horizons": horizons, "confidence": confidence, "paths": paths, "seed": seed}
    checks = validate(QualitySettings, quality or {}, "quality")
    market = market_of_frames(prices, checks, curves, spreads, volatilities, rates, currency)
    result = estimate_on(
        market, held, model or {}, simulation, as_date(as_of, "as_of"), instruments=instruments
    )
    return replace(result, warnings=(*(f"Note: {note}" for note in market.data.notes()), *result.warnings))


def estimate_on(
    market: Market,
    held: Mapping[str, Any],
    model: Mapping[str, Any],
    simulation: Mapping[str, Any],
    as_of: date | None,
    detail: Detail = Detail.FULL,
    aliases: Mapping[str, str] | None = None,
    instruments: Mapping[str, Mapping[str, Any]] | None = None,
    name: str = "main",
) -> RiskResult:
    """The part that `estimate_risk` shares with `tailwatch var`. None in a mapping means the default."""
    held, index = _given(held), held.get("benchmark")
    if isinstance(index, dict):
        held["benchmark"] = _INDEX
    settings = validate(
        PortfolioSettings, held if held.keys() & {"quantities", "holdings"} else {"weights": "equal"} | held
    )
    if settings.currency is None:
        named = settings.quantities or (
            settings.weights if isinstance(settings.weights, dict) else market.assets
        )
        settings = settings.model_copy(update={"currency": market.common_currency(named)})
    chosen = validate(Model, _given(model))
    if chosen.factor:
        raise InputError("A model with a factor needs a settings file that declares it; use `tailwatch run`.")
    recipe = recipe_for("default", chosen, validate(Simulation, _given(simulation)))
    portfolio = Portfolio(name, settings, market, instruments, aliases)
    if isinstance(index, dict):
        validate(PortfolioSettings, {"weights": index}, "benchmark")
        portfolio.peers[_INDEX] = holding(portfolio, index)
    return estimate_day(portfolio, recipe, portfolio.day_for(as_of), detail)


def estimate_day(portfolio: Portfolio, recipe: Recipe, day: date, detail: Detail = Detail.FULL) -> RiskResult:
    plan, levels = plan_forecast(portfolio, recipe, day, detail), tuple(recipe.simulation.levels)
    if detail >= Detail.FULL:
        asked = plan_group_risk(portfolio, plan, levels), plan_active_risk(portfolio, plan, levels)
        plan = replace(plan, supplements=tuple(filter(None, asked)))
    forecast = make_forecast(plan)
    rows = tabulate([forecast])
    # Nothing is stored, so there is no run and no record of breaches to recalibrate from.
    unstored = {"var_recalibrated": np.nan, "es_recalibrated": np.nan}
    views = {name: getattr(rows, name) for name in _VIEWS.split()}
    views |= {name: rows.supplementary.get(name, pd.DataFrame()) for name in _SUPPLEMENTS.split()}
    on_benchmark = set(views["active_risk"].get("notes", pd.Series()).dropna())
    warned = [finding for finding in forecast.plan.findings if finding.action == "warn"]
    return RiskResult(
        as_of=forecast.plan.key.as_of,
        warnings=(
            *describe(warned, MAX_FINDINGS_DESCRIBED),
            *(f"Note: {note}" for note in caveats_of(forecast)),
            *(f"Note: {note}" for note in on_benchmark),
            *advice_on(forecast.plan),
            *([forecast.check.message] if forecast.check and forecast.check.message else []),
        ),
        risk=rows.risk.assign(**unstored, settings_hash=forecast.plan.settings_hash, run_id=None),
        **views,
    )


def _given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _tags(given: Any) -> Any:
    if not isinstance(given, pd.DataFrame):
        return given
    frame = given.set_index("asset") if "asset" in given else given
    if frame.index.has_duplicates:
        raise InputError(f"tags has {frame.index[frame.index.duplicated()][0]} twice. Keep one row.")
    return {
        str(asset): {str(tag): "" if pd.isna(value) else str(value) for tag, value in row.items()}
        for asset, row in frame.to_dict("index").items()
    }


def _amounts(given: Any) -> Any:
    if given is None or isinstance(given, str):
        return given
    if not isinstance(given, Mapping | pd.Series):
        raise InputError('Name the assets of weights or quantities, as in {"BMW": 0.6, "TSLA": 0.4}.')
    names = pd.Index([str(asset) for asset, _ in given.items()])
    if names.has_duplicates:
        raise InputError(f"{names[names.duplicated()][0]} is held twice. Add up its amounts.")
    return {str(asset): amount for asset, amount in given.items()}


def as_date(given: Any, name: str) -> date | None:
    if given is None:
        return None
    if isinstance(given, str):
        with suppress(ValueError):
            return date.fromisoformat(given)
    elif isinstance(given, date | np.datetime64) and not pd.isna(given):
        return pd.Timestamp(given).date()
    raise InputError(f"{name} {given!r} is not a date. Write it as 2024-12-31.")
