import pandas as pd

from tests.application.days import store_days
from tests.projects import Project


def test_a_level_that_a_limit_needs_is_added_to_stored_forecasts_as_if_it_had_been_simulated(tmp_path):
    project, twin = Project(tmp_path, None), Project(tmp_path / "twin", None)
    twin.edit("horizons = [1, 5]\nconfidence = [0.95, 0.99]", "horizons = [20]\nconfidence = [0.975]")
    store_days(twin, slice(-2, None))
    store_days(project, slice(-2, None))
    before = project.sql("FROM history.forecasts")
    project.append("[limits.main]\nvar = 0.2\nhorizon_days = 20\nconfidence = 0.975")
    store_days(project, slice(-2, None), alerts=False)
    pd.testing.assert_frame_equal(project.sql("FROM history.forecasts"), before)
    figures = "SELECT as_of, horizon_days, confidence, var, es FROM {} ORDER BY 1"
    pd.testing.assert_frame_equal(
        project.sql(figures.format("limit_risk")), twin.sql(figures.format("risk WHERE asset IS NULL"))
    )
    stored = project.stored_bytes()
    store_days(project, slice(-2, None), alerts=False)
    assert project.stored_bytes() == stored

    project.edit("A = 0.5", "A = 0.4")
    project.edit("horizon_days = 20\nconfidence = 0.975", "")
    store_days(project)
    assert len(project.view("limit_risk")) == 1
