from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from tailwatch.config.limits import Limits
from tailwatch.config.settings import Settings
from tailwatch.config.validation import validate
from tailwatch.errors import InputError
from tailwatch.monitoring.alerts import MonitoredRisk, monitored_risks, traffic_light_alerts, var_jump_alerts

DAYS = [date(2020, 1, 1) + timedelta(n) for n in range(600)]


def monitored(**limits):
    return MonitoredRisk("p", Limits(**limits), "m", 1, 0.99)


def risk(var, **columns):
    var = np.array(var)
    given = {"as_of": DAYS[: len(var)], "var": var, "es": 1.2 * var, "settings_hash": "h"}
    return pd.DataFrame(given | {"var_amount": 1e6 * var, "es_amount": 1.2e6 * var} | columns)


def test_jumps_count_both_ways_but_not_across_settings_or_a_long_gap():
    rows = risk([0.02, 0.029, 0.05, 0.03, 0.09, 0.3], settings_hash=list("aaaabb"))
    rows.loc[5, "as_of"] = DAYS[40]
    found = [(alert.as_of.day, alert.value) for alert in var_jump_alerts(monitored(), rows, DAYS)]
    assert found == [(3, pytest.approx(0.05 / 0.029)), (4, pytest.approx(0.6))]


def test_the_light_alerts_once_for_each_colour_of_a_spell():
    """Basel: amber from 5 breaches in 250 days, red from 10."""
    breach = np.isin(np.arange(600), [*range(260, 270), *range(590, 595)])
    outcomes = pd.DataFrame({"target_date": DAYS, "breach": breach, "settings_hash": "h"})
    first = {}
    for alert in traffic_light_alerts(monitored(), outcomes, DAYS):
        first.setdefault(alert.alert_id, (DAYS.index(alert.as_of), alert.value))
    assert list(first.values()) == [(264, 5), (269, 10), (594, 5)]
    assert not list(traffic_light_alerts(monitored(), outcomes, [DAYS[263], DAYS[550]]))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"limits": {"p": {"horizon_days": 5}}}, "is not simulated"),
        ({"limits": {"p": {"var": 0.1, "confidence": 0.99999}}}, "needs paths = 500000"),
        ({"limits": {"p": [{"var": 0.1}, {"exposure": 0.1}]}}, r"limits.p\[2\].* needs its tag"),
        ({"limits": {"p": {"active_var": 0.1}}}, "needs a benchmark"),
        ({"limits": {"p": {"stress_loss": 0.1}}}, "name its scenario"),
        ({"limits": {"p": {"stress_loss": 0.1, "scenario": "lehman"}}}, "Did you mean lehman_2008"),
        ({"limits": {"p": {"var": 0.1, "warn": 80}}}, "such as 0.8"),
        ({"limits": {"p": {"model": "defualt"}}}, "Did you mean default"),
        ({"limits": {"p": {"var": 3}}}, "0.03 for 3%"),
        ({"limits": {"p": {"var_amount": 3}}}, "needs a value"),
        ({"schedule": {"timezone": "Europe/Berln"}}, "Did you mean Europe/Berlin"),
        ({"alerts": {"webhook_env": "http://127.0.0.1/hush"}}, "name the environment variable"),
        ({"alerts": {"blocks": ["http://127.0.0.1/hush"]}}, "slack-webhook/risk-desk"),
    ],
)
def test_settings_that_could_not_work_are_refused_without_repeating_an_address(given, message):
    base = {"prices": {"file": "x.csv"}, "portfolios": {"p": {"weights": "equal"}}}
    with pytest.raises(InputError, match=message) as refusal:
        monitored_risks(validate(Settings, base | given))
    assert "hush" not in str(refusal.value)
