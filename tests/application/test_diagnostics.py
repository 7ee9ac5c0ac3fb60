"""The view `diagnostics` says whose each warning is, how large, and whether it still stands."""

import pytest

from tests.application.days import store_days
from tests.projects import Project, generated_prices

SPIKE = "2021-03-01"


@pytest.fixture
def project(tmp_path):
    """A's price has a spike. The portfolio `other` does not hold it."""
    prices = generated_prices()
    prices.loc[SPIKE, "A"] *= 1.4
    project = Project(tmp_path, None, prices=prices)
    project.append(
        "[portfolios.other]\nweights = { B = 1 }\n[portfolios.little]\nweights = { A = -0.1, B = 1.1 }"
    )
    return project


def on_prices(project):
    return project.sql("FROM diagnostics WHERE subject = 'A' ORDER BY portfolio")


def test_a_finding_is_told_to_each_portfolio_that_it_bears_on_with_its_share(project):
    store_days(project)
    told = on_prices(project)
    assert told[["portfolio", "code", "severity"]].to_numpy().tolist() == [
        ["little", "spike", "warning"],
        ["main", "spike", "warning"],
    ]
    assert told["share"].tolist() == pytest.approx([0.1, 0.5])
    finding = project.view("findings").iloc[0]
    assert told[["message", "remedy"]].iloc[0].tolist() == [finding["message"], finding["remedy"]]


def test_the_remedy_turns_the_warning_into_a_note_without_a_new_forecast(project):
    store_days(project)
    made, remedy = project.sql("FROM history.forecasts"), on_prices(project)["remedy"][0]
    project.append(remedy[remedy.index("[[quality.accept]]") :])
    store_days(project)
    assert on_prices(project)["severity"].tolist() == ["note", "note"]
    assert project.sql("FROM history.forecasts").equals(made)


def test_a_corrected_price_takes_its_warning_away(project):
    store_days(project)
    project.write_prices(generated_prices())
    store_days(project)
    assert on_prices(project).empty


def test_a_failure_is_an_error_until_the_day_is_made(project, prefect_api):
    project.edit("window = 300", "window = 300\nmin_window = 300")
    project.write_prices(project.prices.assign(C=project.prices["C"]["2021-06-01":]))
    project.append("[quality]\nmax_proxied_share = 0")
    assert project.run("run").code
    errors = "SELECT DISTINCT portfolio FROM diagnostics WHERE severity = 'error'"
    assert project.sql(errors)["portfolio"].tolist() == ["main"]
    project.write_prices(generated_prices())
    project.run("run").ok()
    assert project.sql(errors).empty
