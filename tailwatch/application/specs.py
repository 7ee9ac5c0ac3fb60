"""This module matches the settings' models to the records of forecasts that the warehouse has for them.

A record is the forecasts of one portfolio and model that share a `settings_hash`, and so are backtested
together.
"""

import json
from dataclasses import replace
from typing import Any

from tailwatch.analysis.inputs import chosen
from tailwatch.config.limits import CONFIDENCE, HORIZON_DAYS
from tailwatch.config.settings import Settings
from tailwatch.config.validation import validate
from tailwatch.diagnostics import Diagnostic, log, warning
from tailwatch.forecast.model_spec import FormerRecord, ModelSpec, model_specs, spec_under_settings
from tailwatch.market.market import Market
from tailwatch.warehouse.snapshot import Snapshot
from tailwatch.warehouse.warehouse import Warehouse

# A row for each record, newest last, has the settings that began it and how its last prices were quoted.
_RECORDS = """
    SELECT portfolio, model, settings_hash, settings,
        list({'asset': asset, 'currency': coalesce(quoted.currency, ''), 'inverted': inverted}) AS prices
    FROM (
        SELECT as_of, portfolio, model, settings_hash, commit_id,
            arg_min(run_id, commit_id) OVER (PARTITION BY portfolio, model, settings_hash) AS run_id
        FROM history.forecasts
        WHERE fingerprint != ''
        QUALIFY row_number() OVER (
            PARTITION BY portfolio, model, settings_hash ORDER BY commit_id DESC, as_of DESC
        ) = 1
    ) AS last
    JOIN (SELECT run_id, settings FROM runs) USING (run_id)
    JOIN history.positions USING (as_of, portfolio, model, commit_id)
    ASOF LEFT JOIN (FROM history.series WHERE kind = 'price') AS quoted
        ON quoted.name = asset AND last.commit_id >= quoted.commit_id
    GROUP BY portfolio, model, settings_hash, settings, last.commit_id ORDER BY last.commit_id
"""
_DAYS = "SELECT as_of FROM forecasts WHERE portfolio = ? AND model = ? AND settings_hash = ?"
_FIRST_SETTINGS = """
    SELECT settings FROM history.forecasts AS f JOIN (SELECT run_id, settings FROM runs) USING (run_id)
    WHERE portfolio = ? AND model = ? AND settings_hash = ? ORDER BY f.commit_id LIMIT 1
"""


def continued_specs(settings: Settings, warehouse: Warehouse, market: Market) -> list[ModelSpec]:
    """Return the settings' models, each with the `settings_hash` of the stored records that it continues.

    A stored hash is kept, whichever release derived it, unless the model, the simulation, or the currency or
    inversion of a held price has changed. Where only the default method has changed, stored days keep the
    former.
    """
    if not warehouse.exists:
        return model_specs(settings)
    with warehouse.snapshot() as snapshot:
        records = [row for row in snapshot.arrow(_RECORDS).to_pylist() if _quoted_as_before(row, market)]
        hashed = {text: _hashed_settings(text, settings) for text in {row["settings"] for row in records}}

        def continued(spec: ModelSpec) -> ModelSpec:
            of_model = (row for row in records if row["model"] == spec.name)
            same = (row for row in of_model if hashed[row["settings"]][spec.name] == spec.hashed_settings)
            return replace(spec, settings_hashes={row["portfolio"]: row["settings_hash"] for row in same})

        specs = []
        for spec in map(continued, model_specs(settings)):
            if model := spec.model.under_former_default():
                former = continued(spec_under_settings(settings, spec.name, model))
                spec = _with_former_records(spec, former, snapshot)
            specs.append(spec)
    for spec in specs:
        if spec.former.keys() & settings.portfolios.keys() and not spec.settings_hashes:
            log(_new_default_warning(spec.name))
    return specs


def chosen_specs(settings: Settings, model: str | None) -> list[ModelSpec]:
    """Return the model of the settings that is named, or all of them if `model` is None."""
    return chosen("model", {spec.name: spec for spec in model_specs(settings)}, model)


def original_spec(snapshot: Snapshot, portfolio: str, model: str, settings_hash: str) -> ModelSpec:
    """Return a model as it was set in the run that stored the first forecast with this `settings_hash`."""
    text = snapshot.arrow(_FIRST_SETTINGS, [portfolio, model, settings_hash])["settings"][0].as_py()
    return next(spec for spec in model_specs(stored_settings(text)) if spec.name == model)


def _quoted_as_before(record: dict[str, Any], market: Market) -> bool:
    """Return whether the prices that a record last held still have the same currency and inversion."""
    known = (then for then in record["prices"] if then["inverted"] is not None)
    listings = ((market.data.prices.get(then["asset"]), then) for then in known)
    return all(now.quotation == (then["currency"], then["inverted"]) for now, then in listings if now)


def _with_former_records(spec: ModelSpec, before: ModelSpec, snapshot: Snapshot) -> ModelSpec:
    """Return the model with the days that each portfolio has stored under `before`, the former default."""
    former = {}
    for portfolio, settings_hash in before.settings_hashes.items():
        if days := snapshot.arrow(_DAYS, [portfolio, spec.name, settings_hash])["as_of"].to_pylist():
            former[portfolio] = FormerRecord(before, settings_hash, frozenset(days))
    return replace(spec, former=former)


def _new_default_warning(model: str) -> Diagnostic:
    return warning(
        "new_default",
        "The default method is now factor-copula, which gets hedged books and lagged markets right and "
        "expects no gain. Stored days stay as they are; new days use it, so their figures differ.",
        f'To keep the old model, add this line under [models.{model}]: method = "copula"',
    )


def stored_settings(text: str) -> Settings:
    """Return the settings that a run stored as JSON, in the column `runs.settings`."""
    return validate(Settings, json.loads(text), "The stored settings")


def _hashed_settings(text: str, now: Settings) -> dict[str, list[object]]:
    """Return, by model, the part of a run's stored settings that feeds `settings_hash`.

    Horizons and confidence levels that the present settings simulate for a limit or a rule are counted as if
    that run had had them, so that adding a limit starts no new record.
    """
    then, added = stored_settings(text), {}
    needed = {level for name in now.portfolios for level in now.limited_levels(name)}
    if any(map(now.mandate, now.portfolios)):
        needed |= {(1, CONFIDENCE), (HORIZON_DAYS, CONFIDENCE)}
    for part, key in enumerate(("horizons", "confidence")):
        for_limits = {level[part] for level in needed} & set(getattr(now.simulation, key))
        added[key] = tuple(sorted({*getattr(then.simulation, key), *for_limits}))
    then = then.model_copy(update={"simulation": then.simulation.model_copy(update=added)})
    return {spec.name: spec.hashed_settings for spec in model_specs(then)}
