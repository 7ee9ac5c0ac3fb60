from datetime import date

import pytest

from tailwatch.config.settings import Settings
from tailwatch.config.validation import validate
from tailwatch.forecast.digests import digest
from tailwatch.monitoring.alerts import limit_alerts
from tailwatch.monitoring.figures import Base, DayFigures, Figures
from tailwatch.monitoring.limits import judge_limits

DAY, LEVEL = date(2020, 1, 2), {"horizon_days": 1, "confidence": 0.99}


def uses(tables, value=1e6, stress_scenarios=(), **figures):
    given = {"prices": {"file": "x.csv"}, "portfolios": {"p": {"weights": "equal"}}, "limits": {"p": tables}}
    day = DayFigures(DAY, {"default": Figures("f", Base("value", value), **figures)}, stress_scenarios)
    return judge_limits(validate(Settings, given), "p", day)


def test_a_figure_at_its_limit_is_no_breach_and_an_absent_one_is_unknown():
    tables = [{"var": 0.03, "es": 0.04, "es_amount": 50_000, "warn": 0.8}, {"var": 0.2, "horizon_days": 20}]
    found = uses(tables, risk=[LEVEL | {"var": 0.03, "es": 0.041}])
    assert [use.state for use in found] == ["warning", "breached", "warning", "unknown"]
    assert [use.utilisation for use in found[:3]] == pytest.approx([1, 1.025, 0.82])
    (use,) = uses({"var_amount": 1}, None, risk=[LEVEL | {"var": 0.03}])
    assert "has no value" in next(limit_alerts("p", DAY, [use], [])).message


def test_a_tag_alone_limits_each_group_and_a_mistyped_group_does_not_pass():
    groups = [
        LEVEL | {"tag": "sector", "group_name": n, "exposure": e} for n, e in (("Oil", -0.4), ("Tech", 0.2))
    ]
    tables = [{"tag": "Sector", "group": name, "exposure": 0.3} for name in (None, "tech", "Tehc", "Banks")]
    found = uses([*tables, {"tag": "desk", "exposure": 0.3}], group_risk=groups)
    assert [(use.limit.group, use.state) for use in found] == [
        *(("Oil", "breached"), ("Tech", "ok"), ("Tech", "ok")),
        *(("Tehc", "unknown"), ("Banks", "ok"), (None, "unknown")),
    ]
    assert "Did you mean Tech" in found[3].note


def test_a_stress_limit_takes_the_worst_scenario_and_names_those_with_no_result():
    results = {"a": -0.1, "b": -0.3, "lehman_2008": None}
    rows = [{"scenario": name, "total_return": result, "notes": None} for name, result in results.items()]
    tables = [{"stress_loss_amount": 250_000}, {"stress_loss": 0.5, "scenario": "lehman_2008"}]
    worst, named = uses(tables, stress_scenarios=rows)
    assert (str(worst.limit), worst.figure, worst.state, named.state) == (
        "loss in b",
        3e5,
        "breached",
        "unknown",
    )
    assert "lehman_2008" in worst.note
    for within in uses({"stress_loss": 0.35, "stress_loss_amount": 1e6, "warn": 0.8}, stress_scenarios=rows):
        assert (within.state, "lehman_2008" in within.note) == ("unknown", True)
    assert uses({"stress_loss": 0.35}, stress_scenarios=rows[:2])[0].state == "ok"


def test_a_warning_is_raised_on_the_way_up_and_a_breach_keeps_its_released_identity():
    before, raised = [], []
    for var in (0.02, 0.025, 0.026, 0.04, 0.025, 0.01, 0.029):
        today = uses({"var": 0.03, "warn": 0.8}, risk=[LEVEL | {"var": var}])
        raised += limit_alerts("p", DAY, today, before)
        before = [use.row() for use in today]
    expected = [("limit_warning", 0.025), ("var_limit", 0.04), ("limit_warning", 0.029)]
    assert [(alert.kind, alert.value) for alert in raised] == expected
    assert raised[1].alert_id == digest("var_limit", "p", "default", 0.99, (DAY, 1, "var", 0.03))
