import re
import tomllib
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from pydantic import ValidationError

from tailwatch.config.quality import Actions, QualitySettings
from tailwatch.diagnostics import describe
from tailwatch.market.quality.declared import unknown_assets
from tailwatch.market.quality.review import review
from tailwatch.market.quotes import Quotes
from tests.market.quality.series import DATES, DAYS, actions, scaled, walk, window

CLEAN = Quotes("A", DATES, walk())
LATER = slice(100, None)


def repeated(factor, **fields):
    prices = walk()
    return Quotes(
        "A", np.insert(DATES, 101, DATES[100]), np.insert(prices, 101, prices[100] * factor), **fields
    )


def without(rows):
    return Quotes("A", np.delete(DATES, rows), np.delete(walk(), rows))


def held(rows):
    """Each of these rows repeats the price before it."""
    source = np.arange(len(DATES))
    source[rows] = 0
    return Quotes("A", DATES, walk()[np.maximum.accumulate(source)])


FAULTS = {
    "zero": (scaled(100, 0), {"non_positive": "stop"}),
    "negative newest": (scaled(-1, -1), {"non_positive": "stop"}),
    "infinite": (scaled(100, np.inf), {"non_positive": "stop"}),
    "two prices": (repeated(1.01), {"duplicate": "stop"}),
    "one price twice": (repeated(1), {}),
    "intraday": (repeated(1.01, intraday=True), {"intraday": "stop"}),
    "pence to pounds": (scaled(LATER, 0.01), {"unit_change": "stop"}),
    "pounds to pence": (scaled(LATER, 100), {"unit_change": "stop"}),
    "split": (scaled(LATER, 0.5), {"possible_split": "warn"}),
    "crash": (scaled(LATER, 0.39), {"jump": "warn"}),
    "bad day": (scaled(LATER, 0.8), {}),
    "bad tick": (scaled(100, 1.2), {"spike": "warn"}),
    "frozen": (held(slice(100, 109)), {"frozen": "warn"}),
    "nearly frozen": (held(slice(100, 108)), {}),
    "stuck": (held(slice(280, None)), {"frozen": "warn", "stuck": "stop"}),
    "thin": (held(slice(1, None, 3)), {"zero_returns": "warn"}),
    "stale": (held(np.arange(300) % 8 > 0), {"mostly_zero": "stop"}),
    "pegged": (Quotes("A", DATES, walk(0.0001)), {"pegged": "warn"}),
    "holiday week": (without(slice(100, 106)), {}),
    "gap": (without(slice(100, 115)), {"gap": "warn"}),
    "long gap": (without(slice(100, 180)), {"long_gap": "stop"}),
    "weekly": (Quotes("A", DATES[4::5], walk()[4::5]), {"not_daily": "stop"}),
    "late": (without(slice(295, None)), {"late": "warn"}),
    "out of date": (without(slice(290, None)), {"out_of_date": "stop"}),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_has_its_finding_and_a_remedy_that_clears_it(fault):
    quotes, expected = FAULTS[fault]
    quotes = replace(quotes, asset='Société "A"\\')
    findings = window(quotes)
    assert actions(findings) == expected
    for finding in findings:
        tables = re.findall(r"(?:^  .*\n?)+", finding.remedy, re.MULTILINE)
        assert tables
        for table in tables:
            after = actions(window(quotes, **tomllib.loads(table)["quality"]))
            # Excluding one price cures a bad tick, not a lasting change of unit.
            if not (finding.kind == "unit_change" and "exclude" in table):
                assert after.get(finding.kind, "accepted") == "accepted"


def test_unusable_rows_are_left_out():
    for quotes in (scaled(100, 0), repeated(1.01)):
        reviewed = review(quotes, QualitySettings())
        assert reviewed.dates.tolist() == DAYS[:100] + DAYS[101:]
        np.testing.assert_array_equal(reviewed.prices, np.delete(walk(), 100))


def test_intraday_rows_give_the_days_last_price():
    assert review(repeated(1.01, intraday=True), QualitySettings()).prices[100] == walk()[100] * 1.01


@pytest.mark.parametrize(("factor", "rows", "last_start"), [(0, 100, 100), (0.01, LATER, 99)])
def test_only_windows_that_use_the_fault_stop(factor, rows, last_start):
    quotes = scaled(rows, factor)
    assert not window(quotes, as_of=DAYS[99])
    assert window(quotes, as_of=DAYS[100])
    assert window(quotes, first=DAYS[last_start])
    assert not window(quotes, first=DAYS[last_start + 1])


def test_a_spike_is_known_a_day_late_and_does_not_hide_the_next_fault():
    quotes = scaled(100, 2)
    quotes.prices[110:] /= 1.5
    found = [(finding.kind, finding.date, finding.known_on) for finding in window(quotes)]
    assert found == [
        ("possible_split", DAYS[100], DAYS[100]),
        ("spike", DAYS[100], DAYS[101]),
        ("possible_split", DAYS[110], DAYS[110]),
    ]


def test_a_declared_split_restores_returns_and_keeps_the_quoted_price():
    quotes = scaled(LATER, 0.25)
    reviewed = review(quotes, QualitySettings(splits=[{"asset": "A", "date": DAYS[100], "ratio": 4}]))
    np.testing.assert_array_equal(reviewed.prices, walk())
    np.testing.assert_array_equal(reviewed.quoted, quotes.prices)
    assert actions(reviewed.findings) == {"split": "accepted"}


@pytest.mark.parametrize(("ratio", "action"), [(2, "stop"), (1.03, None)])
def test_a_split_declared_on_adjusted_prices_stops(ratio, action):
    found = actions(window(CLEAN, splits=[{"asset": "A", "date": DAYS[100], "ratio": ratio}]))
    assert found.get("wrong_split") == action


def test_an_excluded_range_is_recorded():
    settings = QualitySettings(exclude=[{"asset": "A", "date": DAYS[100], "last_date": DAYS[102]}])
    reviewed = review(scaled(slice(100, 103), 0), settings)
    assert reviewed.dates.tolist() == DAYS[:100] + DAYS[103:]
    assert actions(reviewed.findings) == {"excluded": "accepted"}


def test_declarations_that_match_nothing_are_reported():
    sunday = {"asset": "A", "date": date(2020, 3, 1)}
    assert actions(window(CLEAN, exclude=[sunday])) == {"unmatched": "warn"}
    assert actions(window(CLEAN, splits=[{**sunday, "ratio": 1.01}]))["unmatched"] == "warn"
    settings = QualitySettings(accept=[{"asset": "appl", "kind": "jump"}], exclude=[sunday])
    (finding,) = unknown_assets(settings, ["A", "AAPL"], DAYS[-1])
    assert "Did you mean AAPL?" in finding.remedy


def test_settings_change_actions_and_accept_only_what_they_name():
    quotes = scaled(LATER, 0.39)
    assert actions(window(quotes, actions={"jump": "stop"})) == {"jump": "stop"}
    assert not window(quotes, actions={"jump": "ignore"})
    for entry in ({"asset": "B"}, {"kind": "spike"}, {"date": DAYS[99]}):
        assert actions(window(quotes, accept=[{"asset": "A", "kind": "jump", **entry}])) == {"jump": "warn"}
    assert actions(window(CLEAN, as_of=DAYS[-1] + timedelta(1), max_age_days=0)) == {"out_of_date": "stop"}


@pytest.mark.parametrize(
    "settings",
    [
        {"actions": {"non_positive": "ignore"}},
        {"accept": [{"asset": "A", "kind": "jmup"}]},
        {"exclude": [{"asset": "A", "date": DAYS[1], "last_date": DAYS[0]}]},
        {"splits": [{"asset": "A", "date": DAYS[1], "ratio": 0}]},
        {"splits": [{"asset": "A", "date": DAYS[1], "ratio": 2}] * 2},
    ],
)
def test_unsafe_settings_are_refused(settings):
    with pytest.raises(ValidationError):
        QualitySettings(**settings)


@pytest.mark.parametrize("fault", ["thin", "stuck", "out of date"])
def test_neighbouring_windows_share_their_findings(fault):
    windows = [window(FAULTS[fault][0], DAYS[-200 - back], DAYS[-1] + timedelta(back)) for back in range(4)]
    identities = {tuple((finding.kind, finding.date) for finding in findings) for findings in windows}
    assert len(identities) == 1
    assert identities != {()}


def test_a_series_with_no_usable_price_does_not_raise():
    assert actions(window(scaled(slice(None), 0))) == {"non_positive": "stop"}
    assert window(without(slice(None))) == []


def test_hundreds_of_findings_print_in_a_few_lines_with_stops_first():
    (warning,), (stop,) = window(scaled(LATER, 0.5)), window(scaled(100, 0))
    warnings = [
        replace(warning, asset=f"S{number}", message=f"{number}").diagnostic() for number in range(418)
    ]
    first, second = describe([*warnings, *warnings, stop.diagnostic()], 3)
    assert first.startswith(f"Stop: non_positive\n  A {DAYS[100]}")
    assert "[[quality.exclude]]" in first
    assert "(418 findings)" in second
    assert "and 415 more" in second
    assert len(second.splitlines()) < 20
    assert "S417 " in describe(warnings, None)[0]


def test_the_manual_gives_each_kind_its_default(pytestconfig):
    manual = (pytestconfig.rootpath / "docs" / "reference" / "data-quality.md").read_text()
    sections = re.findall(r"^## Findings that (warn|stop)(.*?)(?=^## )", manual, re.MULTILINE | re.DOTALL)
    listed = {kind: action for action, text in sections for kind in re.findall(r"\n- `(\w+)`:", text)}
    assert listed == Actions().model_dump()
