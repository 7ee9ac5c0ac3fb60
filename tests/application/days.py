"""Stores a project's days through the recorder that the flows use, with no Prefect server."""

from tailwatch.application.questions import Question
from tailwatch.application.recorder import RunRecorder
from tailwatch.application.runs import Run
from tailwatch.config.settings import load_settings
from tailwatch.forecast.plan import plan_forecast


def opened(project):
    settings = load_settings(project.config)
    return settings, Question().portfolios(settings)


def store_days(project, days=slice(-1, None), alerts=True):
    """Store that slice of each portfolio's days in one commit, and return the alerts that are new."""
    settings, portfolios = opened(project)
    recorder = RunRecorder(Run("run", settings), portfolios)
    plans = [
        plan_forecast(portfolio, spec, day, None)
        for portfolio in portfolios
        for spec in recorder.model_specs()
        for day in portfolio.days_between()[days].tolist()
    ]
    recorder.run_scenarios(plans if alerts else [], every_chosen=True)
    recorder.record(plans)
    assert not recorder.summary.failures, recorder.summary.failures[0].message
    recorder.commit(max(plan.key.as_of for plan in plans), alert_on=plans if alerts else None)
    return recorder.summary.alerts
