import pytest

from tailwatch.config.settings import load_settings
from tailwatch.forecast.plan import ForecastKey
from tailwatch.warehouse import Warehouse
from tailwatch.warehouse.records.results import read_results
from tests.application.days import store_days
from tests.projects import Project

LIMITS = """
[[limits.main]]
var = 0.2
horizon_days = 20
[[limits.main]]
tag = "desk"
exposure_amount = 600_000
warn = 0.75
[[limits.main]]
tag = "desk"
group = "x"
component_es = 0.001
horizon_days = 3
[[limits.main]]
active_var = 0.001
[[limits.main]]
stress_loss = 0.25
scenario = "prices_down_30"
"""


def test_limits_of_every_kind_are_stored_and_alerted_once_and_leave_the_record_alone(tmp_path):
    project = Project(tmp_path, None)
    store_days(project, alerts=False)
    project.edit("value = ", 'benchmark = "A"\ntags = "tags.csv"\nvalue = ')
    (tmp_path / "tags.csv").write_text("asset,desk\nA,x\nB,y\nC,x\n")
    project.append(LIMITS)
    raised = sorted(alert.kind for alert in store_days(project))
    assert raised == ["active_limit", "group_limit", "group_limit", "stress_limit"]
    uses = project.sql("FROM limit_uses ORDER BY limit_number")
    assert uses["state"].tolist() == ["ok", "breached", "ok", "breached", "breached", "breached"]
    elsewhere = [
        "SELECT var FROM limit_risk WHERE horizon_days = 20",
        "SELECT component_es FROM group_risk WHERE group_name = 'x' AND horizon_days = 3",
        "SELECT active_var FROM active_risk WHERE horizon_days = 1 AND confidence = 0.99",
    ]
    var, part, active = (project.sql(query).iloc[0, 0] for query in elsewhere)
    assert uses["figure"].tolist() == pytest.approx([var, 700_000, 300_000, part, active, 0.3])
    assert len(project.sql("FROM history.forecasts")) == 1

    stored = project.stored_bytes()
    assert not store_days(project) and project.stored_bytes() == stored
    project.edit(LIMITS, "")
    with Warehouse(project.results).snapshot() as snapshot:
        key = ForecastKey(uses["as_of"][0].date(), "main", "default")
        (result,) = read_results(snapshot, load_settings(project.config), [key])
    assert result.limit_uses.empty
    store_days(project)
    assert project.view("limit_uses").empty
