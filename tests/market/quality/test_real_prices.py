from importlib import import_module

import pandas as pd
import pytest

from tailwatch.config.quality import QualitySettings
from tailwatch.market.quality.review import review, review_window
from tailwatch.market.quotes import Quotes

DEFAULTS = QualitySettings()


def reviewed(series):
    series = series.dropna().sort_index()
    return review(
        Quotes(series.name, series.index.to_numpy("datetime64[D]"), series.to_numpy(float)), DEFAULTS
    )


def table(path):
    return pd.read_csv(path, index_col=0, parse_dates=True)


def rolling(frame, every=1):
    """Findings of the windows of 1,000 returns, by asset, kind and date."""
    found = {}
    for asset in frame:
        series = reviewed(frame[asset])
        days = series.dates.tolist()
        for end in range(len(days) - 1, min(1000, len(days) - 1) - 1, -every):
            for finding in review_window(series, days[max(end - 1000, 0)], days[end], DEFAULTS):
                found[asset, finding.kind, str(finding.date)] = finding
    return found


def stops(found):
    return [key for key, finding in found.items() if finding.action == "stop"]


@pytest.mark.parametrize(
    ("name", "column"), [("sp500", "Adj Close"), ("nasdaq", "Adj Close"), ("wti", "DCOILWTICO")]
)
def test_indices_and_oil_never_stop(name, column):
    assert stops(rolling(import_module(f"arch.data.{name}").load()[[column]])) == []


@pytest.mark.parametrize(
    "name",
    [
        "universe/us_20_stocks.csv.gz",
        "benchmarks/sp500_1960_1993.csv",
        "benchmarks/bmw_1973_1996.csv",
        "papers/samsung.csv",
        "papers/csi300_gold.csv",
    ],
)
def test_sound_series_never_stop(reference_data, name):
    assert stops(rolling(table(reference_data / name))) == []


def test_the_chinese_new_year_does_not_stop_a_portfolio_that_trades_through_it(reference_data):
    frame = table(reference_data / "papers/csi300_gold.csv")
    index, days = reviewed(frame["CSI300"]), frame.index.date
    found = [finding for day in days for finding in review_window(index, days[0], day, DEFAULTS)]
    assert {(finding.kind, finding.action) for finding in found} == {("late", "warn")}


def test_418_stocks_pass_their_crashes_with_few_warnings(reference_data):
    found = rolling(table(reference_data / "universe/us_418_stocks.csv.gz"), every=50)
    assert stops(found) == []
    assert len(found) < 15 * 5  # five a year
    crashes = {("AIG", "2008-09-15"), ("PCG", "2019-01-14"), ("APA", "2020-03-09")}
    assert crashes <= {(asset, day) for asset, _, day in found}


def test_each_false_jump_is_found(reference_data):
    frame = table(reference_data / "universe/vendor_errors.csv")
    days = {
        "ZBRA": "2003-08-21",
        "WST": "2004-09-30",
        "TRMB": "2007-02-23",
        "JCI": "2007-07-02",
        "GNRC": "2010-02-12",
    }
    for asset, day in days.items():
        assert day in {str(finding.date) for finding in reviewed(frame[asset]).findings}


def test_a_stale_feed_stops(reference_data):
    series = reviewed(table(reference_data / "papers/samsung_gdr_stale.csv")["Adj Close"])
    findings = review_window(
        series, pd.Timestamp("2008-02-01").date(), pd.Timestamp("2012-02-01").date(), DEFAULTS
    )
    (stale,) = (finding for finding in findings if finding.kind == "mostly_zero")
    assert stale.action == "stop"
    assert "stale" in stale.message


def test_pegs_are_named_and_a_broken_one_does_not_stop(reference_data):
    found = rolling(table(reference_data / "universe/ecb_rates.csv")[["BGN", "DKK", "CHF", "USD"]], every=20)
    assert {asset for (asset, _, _), finding in found.items() if "looks pegged" in finding.message} == {
        "BGN",
        "DKK",
    }
    assert {asset for asset, _, _ in stops(found)} == {"BGN"}
