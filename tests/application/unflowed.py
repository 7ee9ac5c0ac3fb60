"""A project's daily refresh as the flow does it, without Prefect."""

from datetime import date

from tailwatch.application.commit import commit_forecasts
from tailwatch.application.recipes import continuing_recipes
from tailwatch.application.runs import Run
from tailwatch.application.stress import scenarios_of_refresh
from tailwatch.application.supplements import with_supplements
from tailwatch.config.settings import load_settings
from tailwatch.forecast.pipeline import make_forecasts
from tailwatch.forecast.plan import plan_forecast
from tailwatch.forecast.rows import tabulate
from tailwatch.market.loading import load_market_data
from tailwatch.market.market import Market
from tailwatch.portfolio.portfolio import open_portfolios
from tailwatch.warehouse.records.forecasts import StoredForecasts


def opened(project):
    settings = load_settings(project.config)
    market = Market.of(load_market_data(settings, {}), settings)
    return settings, open_portfolios(settings, market)


def refresh(project, days=slice(-1, None), alerts=True):
    """Those of each portfolio's days, in one commit. Returns the alerts that are new."""
    settings, portfolios = opened(project)
    run = Run("run", settings)
    plans = [
        with_supplements(settings, portfolio, plan_forecast(portfolio, recipe, day, None))
        for portfolio in portfolios
        for recipe in continuing_recipes(settings, run.warehouse, portfolio.market)
        for day in portfolio.days_between()[days].tolist()
    ]
    left = map(StoredForecasts(run.warehouse, date.min, date.max).left_of, plans)
    rows = tabulate(make_forecasts(list(filter(None, left))))
    assert not rows.failed, rows.failed[0].message
    through = max(plan.key.as_of for plan in plans)
    studies = scenarios_of_refresh(settings, portfolios, plans) if alerts else []
    return commit_forecasts(run, portfolios, through, [rows], plans if alerts else None, None, studies)
