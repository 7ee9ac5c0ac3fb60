"""This module holds the flow that measures and stores the risk of the structured notes in the settings."""

from datetime import date

from prefect import flow

from tailwatch.analysis.structured_notes import NoteRisk
from tailwatch.application.specs import chosen_specs
from tailwatch.config.settings import load_settings
from tailwatch.flows.loading import load_portfolios, start_run
from tailwatch.tasks.calling import call
from tailwatch.tasks.forecasting import risk_of_notes
from tailwatch.tasks.storing import commit_stress_tests


@flow(name="tailwatch-notes", persist_result=False)
def notes(
    config: str, model: str | None = None, as_of: date | None = None, offline: bool = False
) -> NoteRisk:
    """Measure the risk of each note's payoff at maturity, and of all together, under `model` or the first."""
    settings = load_settings(config)
    run = start_run("notes", settings)
    portfolios = load_portfolios(settings, as_of, offline)
    spec = chosen_specs(settings, model)[0]
    result = call(risk_of_notes, portfolios[0].market, settings.notes, spec, as_of)
    call(commit_stress_tests, run, portfolios, as_of, [result])
    return result
