"""Lets each portfolio and model go on with the record that is stored for it."""

import json
from dataclasses import replace

from tailwatch.config.rules import CONFIDENCE, HORIZON_DAYS
from tailwatch.config.settings import Settings
from tailwatch.config.validation import validate
from tailwatch.forecast.digests import METHOD_REVISION
from tailwatch.forecast.recipe import Recipe, recipes_of
from tailwatch.market.market import Market
from tailwatch.warehouse.warehouse import Warehouse

# Each record, newest last: the settings of its last forecast, and how that one's prices were then quoted.
_RECORDS = """
    SELECT portfolio, model, settings_hash, settings, versions,
        list({'asset': asset, 'currency': coalesce(quoted.currency, ''), 'inverted': inverted}) AS prices
    FROM (
        SELECT as_of, portfolio, model, settings_hash, run_id, commit_id FROM history.forecasts
        WHERE fingerprint != ''
        QUALIFY row_number() OVER (
            PARTITION BY portfolio, model, settings_hash ORDER BY commit_id DESC, as_of DESC
        ) = 1
    ) AS last
    JOIN (SELECT run_id, settings, versions FROM runs) USING (run_id)
    JOIN history.positions USING (as_of, portfolio, model, commit_id)
    ASOF LEFT JOIN (FROM history.series WHERE kind = 'price') AS quoted
        ON quoted.name = asset AND last.commit_id >= quoted.commit_id
    GROUP BY portfolio, model, settings_hash, settings, versions, last.commit_id ORDER BY last.commit_id
"""


def continuing_recipes(settings: Settings, warehouse: Warehouse, market: Market) -> list[Recipe]:
    """A stored `settings_hash` is kept, however it was derived, unless what shapes a forecast has changed.

    That is the model, the simulation, or the currency or inversion of a price that was held.
    """
    recipes = {recipe.name: recipe for recipe in recipes_of(settings)}
    hashes: dict[str, dict[str, str]] = {name: {} for name in recipes}
    if not warehouse.exists:
        return list(recipes.values())
    with warehouse.snapshot() as snapshot:
        records = [row for row in snapshot.arrow(_RECORDS).to_pylist() if row["model"] in recipes]
    shaping = {text: _shaping(text, settings) for text in {row["settings"] for row in records}}
    for row in records:
        listings = (
            (market.data.prices.get(then["asset"]), then)
            for then in row["prices"]
            if then["inverted"] is not None
        )
        if (
            json.loads(row["versions"])["method"] == METHOD_REVISION
            and shaping[row["settings"]][row["model"]] == recipes[row["model"]].shaping
            and all(now.quotation == (then["currency"], then["inverted"]) for now, then in listings if now)
        ):
            hashes[row["model"]][row["portfolio"]] = row["settings_hash"]
    return [replace(recipe, settings_hashes=hashes[name]) for name, recipe in recipes.items()]


def stored_settings(text: str) -> Settings:
    """From `runs.settings`."""
    return validate(Settings, json.loads(text), "The stored settings")


def _shaping(text: str, now: Settings) -> dict[str, list[object]]:
    """As if it had the horizons and levels that were added since for the sake of limits or rules."""
    then, needed = (
        stored_settings(text),
        {level for name in now.portfolios for level in now.limited_levels(name)},
    )
    if any(map(now.mandate, now.portfolios)):
        needed |= {(1, CONFIDENCE), (HORIZON_DAYS, CONFIDENCE)}
    added = {
        key: tuple(
            sorted(
                {
                    *getattr(then.simulation, key),
                    *({level[part] for level in needed} & set(getattr(now.simulation, key))),
                }
            )
        )
        for part, key in enumerate(("horizons", "confidence"))
    }
    then = then.model_copy(update={"simulation": then.simulation.model_copy(update=added)})
    return {recipe.name: recipe.shaping for recipe in recipes_of(then)}
