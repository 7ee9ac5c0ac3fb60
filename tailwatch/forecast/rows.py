"""This module turns forecasts into the table rows that the warehouse stores and the Python API returns."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.diagnostics import Diagnostic, as_notes
from tailwatch.forecast import digests
from tailwatch.forecast.columns import Columns
from tailwatch.forecast.diagnosis import diagnose_failure, diagnose_inputs, diagnose_model, with_shares
from tailwatch.forecast.pipeline import FAN_LEVELS, Forecast
from tailwatch.forecast.plan import Detail, Failure, ForecastKey, Plan
from tailwatch.forecast.results import FAILED, ForecastRows
from tailwatch.forecast.sample import Window
from tailwatch.market.quality.finding import Finding
from tailwatch.portfolio.revalue import sensitivities_of
from tailwatch.risk.arrays import Matrix
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.marginals.marginal import Marginal, evt_var_and_es, variance_forecast

MAX_POSITIONS_WITH_DAILY_SENSITIVITIES = 100
TERM_STRUCTURE_DAYS = 252

_DYNAMICS = ("mu", "phi", "omega", "alpha", "gamma", "beta", "next_mean", "next_sigma")
_MARGINAL_FIGURES = (
    *("factor_coefficient", "nu", "skew", "loglik", "persistence", "long_run_variance"),
    *("ljung_box_p", "ljung_box_squared_p"),
)
_TAIL_FIGURES = ("threshold", "mass", "shape", "scale", "fit_p")
_COPULA_FIGURES = (
    *("nu", "loglik", "mean_correlation", "tail_dependence", "aic_gaussian", "aic_t"),
    *("dcc_alpha", "dcc_beta", "market_variance", "shrinkage", "repair_size"),
)

_FINDING_FIELDS = ("asset", "kind", "date", "action", "message", "remedy")
_DIAGNOSTIC_FIELDS = ("code", "severity", "subject", "share", "message", "remedy", "first_date", "last_date")
_STAGE_COLUMNS = ("as_of", "portfolio", "model", "stage", "fingerprint", "digest", "number")

Key = Mapping[str, Any]


def tabulate(results: Iterable[Forecast | Failure | Plan]) -> ForecastRows:
    """Return the table rows of forecasts and failures.

    A bare Plan stands for a forecast that is already stored, and adds only the findings and diagnostics on
    its inputs.
    """
    tables: dict[str, Columns] = defaultdict(Columns)
    findings: dict[tuple[object, ...], tuple[Finding, date]] = {}
    fits_seen: set[tuple[object, ...]] = set()
    derived: dict[str, list[Key]] = defaultdict(list)
    made, failed, diagnostic_rows = [], [], list[tuple[object, ...]]()
    for result in results:
        stages = _diagnostics(result)
        if isinstance(result, Failure):
            failed.append(result)
            cause = "input" if result.bad_input else "error"
            tables["failures"].add(vars(result.key) | {"cause": cause, "message": result.message})
        elif isinstance(result, Forecast):
            _add_derived_measures(tables, derived, result)
            if not result.plan.is_stored:
                made.append(result.plan.key)
                _add_forecast(tables, result, stages)
                _add_marginals(tables, result, fits_seen)
        checked = result.plan if isinstance(result, Forecast) else result
        if isinstance(checked, Plan):
            _add_reconciliation(tables["reconciliation"], checked)
        diagnostic_rows += _diagnostic_rows(
            checked.key, checked.fingerprint if isinstance(checked, Plan) else FAILED, stages
        )
        findings |= {
            (found.asset, found.kind, found.date): (found, checked.key.as_of) for found in checked.findings
        }
    for finding, as_of in findings.values():
        row = {name: getattr(finding, name) for name in _FINDING_FIELDS}
        tables["findings"].add(row | {"last_date": min(finding.last_date, as_of)})
    frames = {name: rows.frame() for name, rows in tables.items() if rows}
    frames |= {name: pd.DataFrame(rows) for name, rows in derived.items() if rows}
    if "reconciliation" in frames:  # all models share a day's rows
        frames["reconciliation"] = frames["reconciliation"].drop_duplicates(["as_of", "portfolio", "asset"])
    diagnostics = pd.DataFrame()
    if diagnostic_rows:
        types = {"share": float} | dict.fromkeys(("as_of", "first_date", "last_date"), "datetime64[s]")
        columns = [*_STAGE_COLUMNS, *_DIAGNOSTIC_FIELDS]
        diagnostics = pd.DataFrame(diagnostic_rows, columns=columns).astype(types)
    supplements = frames.pop("supplements", pd.DataFrame())
    return ForecastRows(made, failed, diagnostics, supplements, frames)


def _diagnostics(result: Forecast | Failure | Plan) -> dict[str, list[Diagnostic]]:
    """Return a result's diagnostics by stage. A stage that it has not been through is absent."""
    if isinstance(result, Failure):
        return {"failure": with_shares(diagnose_failure(result), result.key.portfolio, None)}
    plan = result.plan if isinstance(result, Forecast) else result
    stages = {"inputs": diagnose_inputs(plan)}
    if isinstance(result, Forecast):
        stages["supplements"] = list(result.derived_diagnostics)
        if not plan.is_stored:
            stages["model"] = diagnose_model(result)
    portfolio, held = plan.key.portfolio, plan.holdings
    return {stage: with_shares(found, portfolio, held) for stage, found in stages.items()}


def _diagnostic_rows(
    key: ForecastKey, fingerprint: str, stages: Mapping[str, list[Diagnostic]]
) -> Iterator[tuple[object, ...]]:
    """Yield rows of `diagnostics`. A stage with none gets one empty row, which replaces any older ones."""
    for stage, diagnostics in stages.items():
        values = [tuple(getattr(one, name) for name in _DIAGNOSTIC_FIELDS) for one in diagnostics]
        stage_key = (key.as_of, key.portfolio, key.model, stage, fingerprint, digests.digest(values))
        for number, row in enumerate(values or [(None,) * len(_DIAGNOSTIC_FIELDS)], 1):
            yield *stage_key, number, *row


def _add_reconciliation(table: Columns, plan: Plan) -> None:
    """Add the rows of `reconciliation`, unless the holdings file gives no value at all."""
    if not (rows := plan.holdings.reconciliation):
        return
    assets, stated, ours = zip(*rows, strict=True)
    if not np.isnan(stated).all():
        # Sums can differ in their last bits between two routes to the same day.
        digest = digests.digest(assets, (np.round([stated, ours], 4) + 0.0).tobytes())
        key = {"as_of": plan.key.as_of, "portfolio": plan.key.portfolio, "digest": digest}
        values = {"stated_value": np.array(stated), "value": np.array(ours)}
        table.add(key, asset=_texts(assets), **values, difference=np.subtract(ours, stated))


def _add_derived_measures(
    tables: Mapping[str, Columns], rows: Mapping[str, list[Key]], forecast: Forecast
) -> None:
    """Add the rows of a forecast's derived measures to `rows`, and the hash of their inputs to `tables`."""
    plan, key = forecast.plan, vars(forecast.plan.key)
    if plan.derived_measures:
        tables["supplements"].add(
            key | {"fingerprint": plan.fingerprint, "inputs": plan.derived_measures_digest}
        )
    key = key | {"as_of": np.datetime64(plan.key.as_of, "s")}
    for name, more in (table for one in forecast.derived_rows for table in one.items()):
        rows[name].extend({**key, **row} for row in more)


def _add_forecast(
    tables: Mapping[str, Columns], forecast: Forecast, stages: Mapping[str, list[Diagnostic]]
) -> None:
    """Add a forecast's own rows: its summary, positions, risk, copula, common factors, check and fan."""
    plan, key = forecast.plan, vars(forecast.plan.key)
    # The notes leave out dated findings, which have their own view, and the plan's diagnostics on the
    # settings and the benchmark, which can change after the forecast is stored.
    apart = {(one.code, one.subject) for one in plan.diagnostics}
    undated = (one for one in stages["inputs"] if not one.first_date and (one.code, one.subject) not in apart)
    notes = as_notes([*undated, *stages["model"]])
    former, statement = plan.spec.former.get(plan.key.portfolio), plan.holdings.statement
    tables["forecasts"].add(
        key
        | {
            "method": plan.spec.model.method,
            "value": plan.holdings.value or np.nan,
            "currency": plan.holdings.currency,
            "n_assets": len(plan.holdings.positions),
            "paths": plan.spec.simulation.paths,
            "bounded_share": forecast.bounded_share,
            "notes": notes,
            "detail": int(plan.detail),
            "recalibration_rate": plan.spec.model.recalibration_rate,
            "settings_hash": plan.settings_hash,
            "fingerprint": plan.fingerprint,
            "base": plan.holdings.base,
            **vars(plan.sample.coverage),
            "continues": former and former.settings_hash,
            "nav_date": np.datetime64(plan.holdings.nav_date or "NaT", "s"),
            "revision": digests.current_revision(statement is not None),
            "holdings_date": np.datetime64((statement and statement.dated) or "NaT", "s"),
        }
    )
    for currency, rate in plan.holdings.exchange_rates.items():
        tables["exchange_rates"].add(key | {"currency": currency, "rate": rate})
    _add_positions(tables, key, plan)
    for horizon in range(len(forecast.measures)):
        _add_measures(tables, key, forecast, horizon)
    if copula := forecast.fitted.reported_copula(plan.stores_correlations):
        tables["copulas"].add(key | _copula_row(copula))
        if plan.stores_correlations:
            assets = _texts(factor.label for factor in plan.sample.factors)
            a, b = np.triu_indices(len(assets), 1)
            pairs = copula.correlation[a, b]
            tables["correlations"].add(key, asset_a=assets[a], asset_b=assets[b], correlation=pairs)
    if forecast.by_factor:
        forecast.fitted.add_rows(tables, key, forecast.by_factor)
    if forecast.check and plan.detail >= Detail.FULL:
        tables["model_checks"].add(key | vars(forecast.check))
    if forecast.fan is not None:
        day, level = np.indices(forecast.fan.shape).reshape(2, -1)
        levels = np.array(FAN_LEVELS)[level]
        tables["path_quantiles"].add(key, day=day + 1, level=levels, cumulative_return=forecast.fan.ravel())


def _add_positions(tables: Mapping[str, Columns], key: Key, plan: Plan) -> None:
    """Add the rows of `positions` and `factor_windows`, and those of any instruments.

    A spot position's row also describes the window of its price. Every other window gets a row of its own.
    """
    held, windows = plan.holdings, {window.factor: window for window in plan.sample.windows}
    today = np.datetime64(plan.key.as_of)
    spans = [
        [windows[factor].dates for factor in position.factors[: None if position.terms else 1]]
        for position in held.positions
    ]
    spot = [None if position.terms else windows.pop(position.factors[0]) for position in held.positions]
    lines = held.statement.lines if held.statement else {}
    identifiers = [lines[name].identifiers if name in lines else {} for name in held.names]
    tables["positions"].add(
        key,
        asset=_texts(held.names),
        weight=held.weights,
        amount=held.weights * (held.value or np.nan) * (held.prices / held.sizes) + 0.0,  # never -0
        quantity=np.array([p.amount if p.unit == "quantity" else np.nan for p in held.positions]),
        price=held.prices,
        price_date=np.array([min((dates[-1] for dates in span), default=today) for span in spans]),
        first_date=np.array([min((dates[0] for dates in span), default=today) for span in spans]),
        fit_id=_texts(window.fit_id if window and window.spec else None for window in spot),
        terms=_texts(position.terms for position in held.positions),
        exposure=held.exposures * (held.value or np.nan),
        marks=_texts(position.marks for position in held.positions),
        name=_texts(known.get("name") for known in identifiers),
        isin=_texts(known.get("isin") for known in identifiers),
    )
    if not all(position.instrument.is_spot for position in held.positions):
        _add_instruments(tables, key, plan)
    for factor, window in windows.items():
        dates = {"price_date": window.dates[-1].item(), "first_date": window.dates[0].item()}
        fit = {"asset": factor.label, "fit_id": window.fit_id if window.spec else None}
        tables["factor_windows"].add({**key, **fit, **dates})


def _add_instruments(tables: Mapping[str, Columns], key: Key, plan: Plan) -> None:
    """Add the positions' sensitivities, and a row of `factor_windows` for each instrument's own price.

    Such a price counts as a window of two closes, so that correcting either outdates the forecast.
    """
    held, modelled = plan.holdings, {factor.label for factor in plan.sample.factors}
    for label, (first, last, _) in held.own_prices.items():
        if label not in modelled:
            tables["factor_windows"].add(
                {**key, "asset": label, "fit_id": None, "price_date": last, "first_date": first}
            )
    if plan.detail == Detail.FULL or len(held.positions) <= MAX_POSITIONS_WITH_DAILY_SENSITIVITIES:
        for sensitivity in sensitivities_of(held):
            tables["sensitivities"].add({**key, **sensitivity._asdict()})


def _texts(values: Iterable[str | None]) -> np.ndarray:
    return np.array(list(values), dtype=object)


def _add_measures(tables: Mapping[str, Columns], key: Key, forecast: Forecast, horizon: int) -> None:
    """Add the rows of `risk`, `contributions` and `distributions` for the horizon at index `horizon`."""
    held, simulation = forecast.plan.holdings, forecast.plan.spec.simulation
    measures = forecast.measures[horizon]
    series = _texts([None, *held.names])
    levels = len(simulation.confidence)
    asset, confidence = series.repeat(levels), np.tile(simulation.confidence, len(series))
    days = np.full(len(asset), simulation.horizons[horizon])
    exposure = np.append(1, np.abs(held.weights))[:, None] * (held.value or np.nan)
    evt_var, evt_es = _evt_figures(forecast, horizon)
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


def _evt_figures(forecast: Forecast, horizon: int) -> Matrix:
    """Return the closed-form VaR and ES of extreme value theory, as (2, series * confidences).

    The series are the portfolio and then its positions. The figures are NaN except for a spot position in one
    risk factor, over one step, where its marginal has the formula.
    """
    plan, simulation = forecast.plan, forecast.plan.spec.simulation
    fits = forecast.fitted.closed_form_marginals() if forecast.steps[horizon] == 1 else ()
    marginals = dict(zip(plan.sample.factors, fits, strict=False))
    figures = np.full((1 + len(plan.holdings.positions), len(simulation.confidence), 2), np.nan)
    for row, position in enumerate(plan.holdings.positions, 1):
        if marginals and position.instrument.is_spot and len(position.factors) == 1:
            marginal, short = marginals[position.factors[0]], position.amount < 0
            for column, confidence in enumerate(simulation.confidence):
                if var_and_es := evt_var_and_es(marginal, confidence, short, simulation.move_bound):
                    figures[row, column] = var_and_es
    return figures.reshape(-1, 2).T


def _add_marginals(tables: Mapping[str, Columns], forecast: Forecast, seen: set[tuple[object, ...]]) -> None:
    """Add a row of `marginals` for each fit not yet `seen`, and in full detail one of `fit_details`."""
    plan = forecast.plan
    for window, marginal in zip(plan.sample.windows, forecast.fitted.marginals, strict=False):
        key = {
            "as_of": plan.key.as_of,
            "model": plan.key.model,
            "asset": window.factor.label,
            "converted_to": window.factor.currency or None,
            "fit_id": window.fit_id,
        }
        if (identity := tuple(key.values())) not in seen:
            seen.add(identity)
            tables["marginals"].add(key | _marginal_row(window, marginal))
        if plan.detail >= Detail.FULL and (detailed := (*identity, Detail.FULL)) not in seen:
            seen.add(detailed)
            tables["fit_details"].add(key | _detail_row(window, marginal, plan))


def _marginal_row(window: Window, marginal: Marginal) -> dict[str, Any]:
    return {
        "first_date": window.dates[0].item(),
        "n_obs": marginal.n_obs,
        "volatility_model": marginal.volatility,
        "engine": marginal.engine,
        **_attributes(marginal.dynamics, _DYNAMICS),
        **_attributes(marginal, _MARGINAL_FIGURES),
        "at_bound": marginal.persistence_at_bound,
        **_attributes(marginal.lower_tail, _TAIL_FIGURES, "lower_"),
        **_attributes(marginal.upper_tail, _TAIL_FIGURES, "upper_"),
        "status": marginal.status,
        "note": marginal.note or None,
    }


def _detail_row(window: Window, marginal: Marginal, plan: Plan) -> dict[str, Any]:
    days_ahead = max(TERM_STRUCTURE_DAYS, plan.spec.simulation.horizons[-1])
    series = {
        "days_before": np.datetime64(plan.key.as_of) - window.dates[1:],
        "log_returns": window.returns,
        "sigmas": marginal.sigmas,
        "residuals": marginal.residuals,
        "variances_ahead": variance_forecast(marginal, days_ahead),
    }
    return {name: values.astype(np.float32) for name, values in series.items()}


def _copula_row(copula: Copula) -> dict[str, Any]:
    return {
        "family": copula.family,
        "n_obs": copula.n_obs,
        **_attributes(copula, _COPULA_FIGURES),
        "repaired": copula.repaired,
        "note": copula.note or None,
    }


def _attributes(fit: object, names: tuple[str, ...], prefix: str = "") -> dict[str, float]:
    """Return the named attributes of a fit, with NaN for any that is None, and for all if the fit is None."""
    if fit is None:
        return {prefix + name: np.nan for name in names}
    return {prefix + name: np.nan if (value := getattr(fit, name)) is None else value for name in names}
