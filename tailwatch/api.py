"""This module estimates risk from a DataFrame of prices, with no settings file, Prefect or warehouse."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd

from tailwatch.config.quality import QualitySettings
from tailwatch.config.validation import validate
from tailwatch.day.ad_hoc import ad_hoc_settings
from tailwatch.day.evaluation import evaluate_day
from tailwatch.day.result import RiskResult as RiskResult
from tailwatch.errors import InputError
from tailwatch.forecast.model_spec import model_specs
from tailwatch.forecast.plan import plan_forecast
from tailwatch.market.loading import TermData, market_of_frames
from tailwatch.monitoring.verdicts import PastDays
from tailwatch.portfolio.portfolio import portfolios_of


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
    """Return the VaR and ES of a portfolio and of each position, exactly as `tailwatch run` would store them.

    `prices` has dates down its index and a column for each asset, with NaN where a market was shut. Give
    either `weights`, which are fractions of `value` and equal if omitted, or `quantities`. A negative amount
    is short. `as_of` is the last day of prices to use, by default the latest.

    `horizons` (in trading days), `confidence`, `paths` and `seed` are the keys of the settings'
    `[simulation]` table. `model` and `quality` take the keys of `[models.NAME]` and `[quality]`. Whatever is
    omitted has the same default as there.

    `instruments` maps the name of each bond or derivative to its terms, as in `[instruments.NAME]`. `curves`,
    `spreads` and `volatilities` each map a name to a frame in percent, with a column for each tenor. A curve
    can also be one flat rate, as a fraction. `rates` has a column for each foreign currency, in units per one
    `currency`. A portfolio of bonds alone can pass None for `prices`.

    `benchmark` is an asset's name, or weights. `tags` has the assets down its index and a column for each
    tag, such as sector. Prices or settings that cannot be used raise `InputError`, with the remedy.
    """
    if not (isinstance(prices, pd.DataFrame) or (prices is None and curves)):
        raise InputError(
            "prices must be a DataFrame with a column for each asset; for a Series, use to_frame()."
        )
    held = {
        "weights": _amounts_by_asset(weights),
        "quantities": _amounts_by_asset(quantities),
        "value": value,
        "currency": currency,
        "benchmark": _amounts_by_asset(benchmark),
        "tags": _tags_by_asset(tags),
    }
    simulation = {"horizons": horizons, "confidence": confidence, "paths": paths, "seed": seed}
    checks = validate(QualitySettings, quality or {}, "quality")
    market = market_of_frames(prices, checks, curves, spreads, volatilities, rates, currency)
    settings = ad_hoc_settings(market, held, model or {}, simulation, instruments=instruments)
    portfolio, (spec,) = portfolios_of(settings, market, cached=False)[0], model_specs(settings)
    plan = plan_forecast(portfolio, spec, portfolio.day_for(as_date(as_of, "as_of")))
    return evaluate_day(settings, portfolio, plan, PastDays())


def _tags_by_asset(given: Any) -> Any:
    """Return a DataFrame of tags as the settings' table {asset: {tag: text}}, and anything else unchanged."""
    if not isinstance(given, pd.DataFrame):
        return given
    frame = given.set_index("asset") if "asset" in given else given
    if frame.index.has_duplicates:
        raise InputError(f"tags has {frame.index[frame.index.duplicated()][0]} twice. Keep one row.")
    return {
        str(asset): {str(tag): "" if pd.isna(value) else str(value) for tag, value in row.items()}
        for asset, row in frame.to_dict("index").items()
    }


def _amounts_by_asset(given: Any) -> Any:
    """Return a mapping or Series of amounts as a dict by asset name. Text and None pass unchanged."""
    if given is None or isinstance(given, str):
        return given
    if not isinstance(given, Mapping | pd.Series):
        raise InputError('Give weights or quantities by asset, as in {"BMW": 0.6, "TSLA": 0.4}.')
    names = pd.Index([str(asset) for asset, _ in given.items()])
    if names.has_duplicates:
        raise InputError(f"{names[names.duplicated()][0]} is held twice. Add up its amounts.")
    return {str(asset): amount for asset, amount in given.items()}


def as_date(given: Any, name: str) -> date | None:
    """Return an ISO string, date or timestamp as a date, or None for None. An error calls it `name`."""
    if given is None:
        return None
    if isinstance(given, str):
        with suppress(ValueError):
            return date.fromisoformat(given)
    elif isinstance(given, date | np.datetime64) and not pd.isna(given):
        return pd.Timestamp(given).date()
    raise InputError(f"{name} {given!r} is not a date. Write it as 2024-12-31.")
