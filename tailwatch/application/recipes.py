"""Lets each portfolio and model go on with the record that is stored for it."""

import json
import logging
from dataclasses import replace
from typing import Any

from tailwatch.analysis.inputs import chosen
from tailwatch.config.limits import CONFIDENCE, HORIZON_DAYS
from tailwatch.config.settings import Settings
from tailwatch.config.validation import validate
from tailwatch.diagnostics import Diagnostic, log, warning
from tailwatch.forecast.recipe import FormerRecord, ModelSpec, model_specs, recipe_in
from tailwatch.market.market import Market
from tailwatch.warehouse.snapshot import Snapshot
from tailwatch.warehouse.warehouse import Warehouse

logger = logging.getLogger(__name__)

# Each record, newest last: the settings that began it, and how its last forecast's prices were then quoted.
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


def continuing_recipes(settings: Settings, warehouse: Warehouse, market: Market) -> list[ModelSpec]:
    """A stored `settings_hash` is kept, however it was derived, unless what shapes a forecast has changed.

    That is the model, the simulation, or the currency or inversion of a price that was held. Where only the
    default method has changed, the stored days stay with the former one.
    """
    if not warehouse.exists:
        return model_specs(settings)
    with warehouse.snapshot() as snapshot:
        records = [row for row in snapshot.arrow(_RECORDS).to_pylist() if _still_stands(row, market)]
        shaping = {text: _shaping(text, settings) for text in {row["settings"] for row in records}}

        def continued(recipe: ModelSpec) -> ModelSpec:
            own = (row for row in records if row["model"] == recipe.name)
            same = (row for row in own if shaping[row["settings"]][recipe.name] == recipe.hashed_settings)
            return replace(recipe, settings_hashes={row["portfolio"]: row["settings_hash"] for row in same})

        recipes = []
        for recipe in map(continued, model_specs(settings)):
            if model := recipe.model.under_former_default():
                recipe = _after(recipe, continued(recipe_in(settings, recipe.name, model)), snapshot)
            recipes.append(recipe)
    for recipe in recipes:
        if recipe.former.keys() & settings.portfolios.keys() and not recipe.settings_hashes:
            log(logger, _new_default(recipe.name))
    return recipes


def chosen_recipes(settings: Settings, model: str | None) -> list[ModelSpec]:
    return chosen("model", {recipe.name: recipe for recipe in model_specs(settings)}, model)


def first_recipe(snapshot: Snapshot, portfolio: str, model: str, settings_hash: str) -> ModelSpec:
    """That of the run which began this record."""
    text = snapshot.arrow(_FIRST_SETTINGS, [portfolio, model, settings_hash])["settings"][0].as_py()
    return next(recipe for recipe in model_specs(stored_settings(text)) if recipe.name == model)


def _still_stands(record: dict[str, Any], market: Market) -> bool:
    known = (then for then in record["prices"] if then["inverted"] is not None)
    listings = ((market.data.prices.get(then["asset"]), then) for then in known)
    return all(now.quotation == (then["currency"], then["inverted"]) for now, then in listings if now)


def _after(recipe: ModelSpec, before: ModelSpec, snapshot: Snapshot) -> ModelSpec:
    former = {}
    for portfolio, settings_hash in before.settings_hashes.items():
        if days := snapshot.arrow(_DAYS, [portfolio, recipe.name, settings_hash])["as_of"].to_pylist():
            former[portfolio] = FormerRecord(before, settings_hash, frozenset(days))
    return replace(recipe, former=former)


def _new_default(model: str) -> Diagnostic:
    return warning(
        "new_default",
        "The default method is now factor-copula, which gets hedged books and lagged markets right and "
        "expects no gain. Stored days stay as they are; new days use it, so their figures differ.",
        f'To keep the old model, add this line under [models.{model}]: method = "copula"',
    )


def stored_settings(text: str) -> Settings:
    """From `runs.settings`."""
    return validate(Settings, json.loads(text), "The stored settings")


def _shaping(text: str, now: Settings) -> dict[str, list[object]]:
    """As if it had the horizons and levels that were added since for the sake of limits or rules."""
    then, added = stored_settings(text), {}
    needed = {level for name in now.portfolios for level in now.limited_levels(name)}
    if any(map(now.mandate, now.portfolios)):
        needed |= {(1, CONFIDENCE), (HORIZON_DAYS, CONFIDENCE)}
    for part, key in enumerate(("horizons", "confidence")):
        for_limits = {level[part] for level in needed} & set(getattr(now.simulation, key))
        added[key] = tuple(sorted({*getattr(then.simulation, key), *for_limits}))
    then = then.model_copy(update={"simulation": then.simulation.model_copy(update=added)})
    return {recipe.name: recipe.hashed_settings for recipe in model_specs(then)}
