"""Forecasts as rows of the tables that the warehouse stores and the Python API returns."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.forecast.caveats import notes_on
from tailwatch.forecast.columns import Columns
from tailwatch.forecast.fit_rows import copula_row, detail_row, marginal_row
from tailwatch.forecast.pipeline import FAN_LEVELS, Forecast, horizon_steps
from tailwatch.forecast.plan import Detail, Failure, Plan
from tailwatch.market.quality.finding import Finding
from tailwatch.risk.arrays import Matrix
from tailwatch.risk.marginals.term_structure import evt_risk

Tables = dict[str, pd.DataFrame]
Key = Mapping[str, Any]


def tabulate(results: Iterable[Forecast | Failure | Plan]) -> Tables:
    """Frames by table name, leaving out those with no rows. A bare plan adds only its findings."""
    tables: dict[str, Columns] = defaultdict(Columns)
    findings: dict[tuple[object, ...], tuple[Finding, date]] = {}
    fits_seen: set[tuple[object, ...]] = set()
    for result in results:
        if isinstance(result, Failure):
            cause = "input" if result.bad_input else "error"
            tables["failures"].add(vars(result.key) | {"cause": cause, "message": result.message})
        elif isinstance(result, Forecast):
            _add_forecast(tables, result)
            _add_marginals(tables, result, fits_seen)
        checked = result.plan if isinstance(result, Forecast) else result
        findings |= {
            (found.asset, found.kind, found.date): (found, checked.key.as_of) for found in checked.findings
        }
    for finding, as_of in findings.values():
        row = {
            name: getattr(finding, name) for name in ("asset", "kind", "date", "action", "message", "remedy")
        }
        tables["findings"].add(row | {"last_date": min(finding.last_date, as_of)})
    return {name: columns.frame() for name, columns in tables.items() if columns}


def _add_forecast(tables: Mapping[str, Columns], forecast: Forecast) -> None:
    plan, key = forecast.plan, vars(forecast.plan.key)
    tables["forecasts"].add(
        key
        | {
            "method": plan.recipe.model.method,
            "value": plan.positions.value or np.nan,
            "currency": plan.positions.currency,
            "n_assets": len(plan.windows),
            "paths": plan.recipe.simulation.paths,
            "bounded_share": forecast.bounded_share,
            "notes": "\n".join(notes_on(forecast)) or None,
            "detail": int(plan.detail),
            "recalibration_rate": plan.recipe.model.recalibration_rate,
            "settings_hash": plan.recipe.settings_hash,
            "fingerprint": plan.fingerprint,
        }
    )
    _add_positions(tables["positions"], key, forecast)
    for horizon in range(len(forecast.measures)):
        _add_measures(tables, key, forecast, horizon)
    if forecast.copula is not None:
        tables["copulas"].add(key | copula_row(forecast.copula))
        if plan.detail >= Detail.CORRELATIONS:
            assets = np.array(plan.positions.assets, dtype=object)
            a, b = np.triu_indices(len(assets), 1)
            pairs = forecast.copula.correlation[a, b]
            tables["correlations"].add(key, asset_a=assets[a], asset_b=assets[b], correlation=pairs)
    if forecast.fan is not None:
        day, level = np.indices(forecast.fan.shape).reshape(2, -1)
        levels = np.array(FAN_LEVELS)[level]
        tables["path_quantiles"].add(key, day=day + 1, level=levels, cumulative_return=forecast.fan.ravel())


def _add_positions(table: Columns, key: Key, forecast: Forecast) -> None:
    held, windows = forecast.plan.positions, forecast.plan.windows
    table.add(
        key,
        asset=np.array(held.assets, dtype=object),
        weight=held.weights,
        amount=held.weights * (held.value or np.nan),
        quantity=np.full(len(windows), np.nan) if held.quantities is None else held.quantities,
        price=held.prices,
        price_date=np.array([window.dates[-1] for window in windows]),
        first_date=np.array([window.dates[0] for window in windows]),
        fit_id=np.array([window.fit_id if window.spec else None for window in windows], dtype=object),
    )


def _add_measures(tables: Mapping[str, Columns], key: Key, forecast: Forecast, horizon: int) -> None:
    held, simulation = forecast.plan.positions, forecast.plan.recipe.simulation
    measures = forecast.measures[horizon]
    series = np.array([None, *held.assets], dtype=object)
    levels = len(simulation.confidence)
    asset, confidence = series.repeat(levels), np.tile(simulation.confidence, len(series))
    days = np.full(len(asset), simulation.horizons[horizon])
    exposure = np.append(1, np.abs(held.weights))[:, None] * (held.value or np.nan)
    evt_var, evt_es = _closed_form(forecast, horizon)
    tables["risk"].add(
        key,
        asset=asset,
        horizon_days=days,
        confidence=confidence,
        var=measures.var.ravel(),
        es=measures.es.ravel(),
        var_se=measures.var_se.ravel(),
        es_se=measures.es_se.ravel(),
        var_amount=(measures.var * exposure).ravel(),
        es_amount=(measures.es * exposure).ravel(),
        expected_return=measures.expected_return.repeat(levels),
        volatility=measures.volatility.repeat(levels),
        undiversified_var=np.append(measures.undiversified_var, np.full(len(asset) - levels, np.nan)),
        evt_var=evt_var,
        evt_es=evt_es,
    )
    tables["contributions"].add(
        key,
        asset=asset[levels:],
        horizon_days=days[levels:],
        confidence=confidence[levels:],
        weight=held.weights.repeat(levels),
        component_var=measures.component_var.ravel(),
        component_es=measures.component_es.ravel(),
    )
    tables["distributions"].add(
        key, asset=series, horizon_days=days[::levels], quantiles=measures.quantiles.astype(np.float32)
    )


def _closed_form(forecast: Forecast, horizon: int) -> Matrix:
    """EVT VaR and ES, (2, rows of risk); NaN where the formula does not apply."""
    plan, simulation = forecast.plan, forecast.plan.recipe.simulation
    if not forecast.marginals or horizon_steps(plan)[horizon] != 1 or plan.recipe.model.drift != "model":
        return np.full((2, forecast.measures[horizon].var.size), np.nan)
    none = (np.nan, np.nan)
    figures = [
        evt_risk(marginal, confidence, weight < 0, simulation.move_bound) or none
        for marginal, weight in zip(forecast.marginals, plan.positions.weights.tolist(), strict=True)
        for confidence in simulation.confidence
    ]
    return np.array([none] * len(simulation.confidence) + figures).T


def _add_marginals(tables: Mapping[str, Columns], forecast: Forecast, seen: set[tuple[object, ...]]) -> None:
    plan = forecast.plan
    for window, marginal in zip(plan.windows, forecast.marginals, strict=False):
        key = {
            "as_of": plan.key.as_of,
            "model": plan.key.model,
            "asset": window.asset,
            "converted_to": window.converted_to,
            "fit_id": window.fit_id,
        }
        if (identity := tuple(key.values())) not in seen:
            seen.add(identity)
            tables["marginals"].add(key | marginal_row(window, marginal))
        if plan.detail == Detail.FULL and (detailed := (*identity, Detail.FULL)) not in seen:
            seen.add(detailed)
            tables["fit_details"].add(key | detail_row(window, marginal, plan))
