from datetime import date

import pandas as pd
import pytest

from tailwatch.config.limits import Mandate
from tailwatch.config.settings import Settings
from tailwatch.config.validation import validate
from tailwatch.errors import InputError
from tailwatch.monitoring.alerts import rule_alerts
from tailwatch.monitoring.figures import Base, DayFigures, Figures
from tailwatch.monitoring.rules import Overshootings, chance_of_too_many, judge_rules
from tailwatch.monitoring.verdicts import Verdict

DAYS = pd.bdate_range("2023-01-02", periods=700).to_numpy("M8[D]")
NAV = Base("nav", 100.0)
SEC, UCITS = Mandate("18f-4", "m", "absolute", None), Mandate("ucits", "m", "absolute", None)


def verdicts(mandate, by_day, outcomes=None, base=NAV, **changes):
    """`by_day` has the VaR by the day's number, and `outcomes` whether that day overshot."""
    row = dict.fromkeys(["reference_var", "notes", "exposure_notes"])
    row |= {
        "rules": mandate.rules,
        "reference": mandate.reference,
        "leverage": 0.0,
        "derivatives_exposure": 0.0,
    }
    days = [
        DayFigures(DAYS[number].item(), {"m": Figures("f", base, rule_figures=row | changes | {"var": var})})
        for number, var in by_day.items()
    ]
    overshootings = Overshootings(DAYS[list(outcomes or ())], list((outcomes or {}).values()))
    tests = judge_rules(mandate, days, overshootings, lambda first, last: DAYS)
    return [Verdict("p", day, (), tests[day.as_of], "m") for day in days]


def judged(mandate, by_day, test, outcomes=None, **changes):
    rows = (row for verdict in verdicts(mandate, by_day, outcomes, **changes) for row in verdict.rule_rows)
    return [row for row in rows if row["test"] == test]


def test_a_correct_model_has_more_than_four_overshootings_in_one_year_of_nine():
    assert chance_of_too_many(4) == pytest.approx(0.1078, abs=5e-5)


@pytest.mark.parametrize(
    ("known", "overshot", "figure", "passed"),
    [
        (range(51, 301), range(51, 55), 4, True),
        (range(1, 301), range(47, 55), 4, True),
        (range(1, 301), range(51, 56), 5, False),
        (range(52, 301), (), 0, None),
        (range(280, 301), range(280, 285), 5, False),
        (range(0, 700, 2), (), 0, None),
    ],
)
def test_overshootings_count_over_the_last_250_days(known, overshot, figure, passed):
    last = max(known)
    (row,) = judged(UCITS, {last: 0.1}, "overshootings", {day: day in overshot for day in known})
    assert (row["figure"], row["passed"]) == (figure, passed)


def test_equality_passes_and_preferred_stock_raises_the_limits():
    relative = Mandate("18f-4", "m", "relative", "X")
    rows = judged(relative, {0: 0.3, 1: 0.3001}, "relative_var", reference_var=0.15)
    assert [(row["threshold"], row["passed"]) for row in rows] == [(2, True), (2, False)]
    assert [Mandate("18f-4", "m", test, "X", True).var_limit for test in ("absolute", "relative")] == [
        0.25,
        2.5,
    ]


def test_a_breach_outlasts_days_with_no_figure_and_falls_due_after_five_more_business_days():
    rows = judged(SEC, {0: 0.2, 1: 0.21, 3: None, 5: 0.21, 6: 0.21, 7: 0.1}, "absolute_var")
    assert [row["days_in_breach"] for row in rows] == [0, 1, 3, 5, 6, 0]
    assert "After 1 more business day" in rows[3]["due"]
    assert "N-RN" in rows[4]["due"] and str(date(2023, 2, 2)) in rows[4]["due"]


def test_nothing_passes_on_a_base_that_the_holdings_made_larger():
    for base in Base("gross", 100.0), Base("net", 100.0, previous_value=40.0):
        rows = judged(UCITS, {0: 0.1, 1: 0.3}, "absolute_var", base=base)
        assert [row["passed"] for row in rows] == [None, False]


def test_a_backfill_that_moves_the_start_of_a_breach_does_not_repeat_its_alert():
    (first,) = rule_alerts(UCITS, verdicts(UCITS, {5: 0.3}), [DAYS[5].item()], ())
    longer = verdicts(UCITS, dict.fromkeys(range(7), 0.3))
    assert not list(rule_alerts(UCITS, longer, [DAYS[6].item()], {first.alert_id}))


@pytest.mark.parametrize(
    ("portfolio", "window", "message"),
    [
        ({"rules": "ucits"}, 249, "need a window of 250"),
        ({"rules": "18f-4"}, 500, "need a window of 756"),
        ({"rules": "18f-4"}, "2y", 'or "3y"'),
        ({"rules": "ucits", "var_test": "relative"}, 250, "needs a reference or a benchmark"),
        ({"var_test": "absolute"}, 250, "no effect without rules"),
    ],
)
def test_what_the_rules_do_not_allow_is_refused(portfolio, window, message):
    given = {"prices": {"file": "x.csv"}, "portfolios": {"p": {"weights": "equal"} | portfolio}}
    with pytest.raises(InputError, match=message):
        validate(Settings, given | {"models": {"default": {"window": window}}})
