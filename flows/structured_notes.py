"""Structured notes."""

from datetime import date

from prefect import flow

from tailwatch.analysis.inputs import chosen
from tailwatch.config.settings import load_settings
from tailwatch.flows.loading import load_market, start_run
from tailwatch.forecast.recipe import recipes_of
from tailwatch.forecast.rows import Tables
from tailwatch.tasks.analysis import commit_results, evaluate_notes
from tailwatch.tasks.calling import call


@flow(name="tailwatch-notes", persist_result=False)
def notes(config: str, model: str | None = None, as_of: date | None = None, offline: bool = False) -> Tables:
    """The risk of each note's payoff at maturity, and of all as a book, under `model` or else the first."""
    settings = load_settings(config)
    run = start_run("notes", settings)
    market, _ = load_market(settings, as_of, offline)
    recipe = chosen("model", {recipe.name: recipe for recipe in recipes_of(settings, market)}, model)[0]
    study = call(evaluate_notes, market, settings.notes, recipe, as_of)
    call(commit_results, run, market, as_of or date.max, [study])
    return study
