"""Prices that change after results were stored."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from tests.projects import generated_prices

SPAN = ("--from", "2021-07-06", "--to", "2021-07-13")


def test_a_corrected_tick_outdates_the_days_that_used_it_until_they_are_backfilled(project):
    clean = project.another("clean")
    spoiled = project.prices.copy()
    spoiled.loc["2021-07-08", "A"] *= 1.2
    project.write_prices(spoiled)
    project.run("backfill", *SPAN).ok()
    project.write_prices(clean.prices)
    assert "backfill --from 2021-07-08 --to 2021-07-12" in project.run("run").ok().err
    assert project.run("status", "--format", "csv").frame()["state"].tolist() == ["outdated"]
    project.run("report").ok()
    assert "holdings changed after 3 stored forecasts" in (project.folder / "report.html").read_text()
    assert "Made 3 forecasts" in project.run("backfill", *SPAN).ok().out
    assert project.view("outdated").empty
    clean.run("backfill", *SPAN).ok()
    assert_frame_equal(project.view("outcomes"), clean.view("outcomes"))

    project.write_prices((clean.prices * 0.99).round(5))  # as after a dividend
    project.run("run").ok()
    assert project.view("outdated").empty


def test_a_late_price_outdates_the_day_that_went_without_it(project):
    complete, late = project.prices, project.prices[:-1].copy()
    late.iloc[-1, 0] = np.nan
    project.write_prices(late)
    project.run("run").ok()
    project.write_prices(complete)
    assert "backfill --from 2021-07-12 --to 2021-07-12" in project.run("run").ok().err


def test_a_deleted_day_loses_its_forecast_and_the_outcome_that_ended_on_it(project):
    project.run("backfill", *SPAN).ok()
    before, complete = project.view("outcomes"), project.prices
    project.write_prices(complete[:-1])
    assert "no longer have 2021-07-13" in project.run("run").ok().err
    newest = project.sql("FROM outcomes WHERE as_of >= '2021-07-12'")
    assert (len(newest), newest["breach"].count(), len(project.view("forecasts"))) == (16, 0, 5)
    project.run("verify").ok()
    project.write_prices(complete)
    project.run("run").ok()
    assert_frame_equal(project.view("outcomes"), before)


def test_a_failure_clears_once_the_prices_are_restored(project):
    project.append("[portfolios.other]\nweights = { B = 1 }")
    project.run("run").ok()
    sound = project.prices
    project.write_prices(sound.assign(A=sound["A"].mask(sound.index == "2021-07-01", 0)))
    assert project.run("run").code == 2
    project.write_prices(sound)
    project.run("run").ok()
    project.run("status", "--check").ok()


def test_a_declared_split_retires_its_finding_and_multiplies_dated_quantities(project):
    (project.folder / "held.csv").write_text("date,asset,quantity\n2021-06-01,A,1000")
    project.edit("weights = { A = 0.5, B = 0.3, C = 0.2 }\nvalue = 1_000_000", 'holdings = "held.csv"')
    whole, split = project.prices["A"].iloc[-1], project.prices.copy()
    split.loc["2021-07-09":, "A"] /= 4
    project.write_prices(split)
    assert "possible_split" in project.run("run").ok().err
    project.append('[[quality.splits]]\nasset = "A"\ndate = 2021-07-09\nratio = 4')
    project.run("run").ok()
    assert project.view("positions")[["quantity", "amount"]].iloc[0].tolist() == pytest.approx(
        [4000, 1000 * whole]
    )
    assert project.view("findings")["action"].tolist() == ["accepted"]


def test_a_faulty_exchange_rate_is_no_outcome_and_a_declared_currency_starts_a_new_series(project):
    project.run("run", "--as-of", "2021-07-02").ok()
    rates = generated_prices(assets=["USD"], seed=1) / 100
    rates.loc["2021-07-12":] *= 100
    rates.to_csv(project.folder / "rates.csv")
    project.edit('"prices.csv"', '"prices.csv"\ncurrency = "USD"')
    project.edit("value =", 'currency = "EUR"\nvalue =')
    project.append('[[rates]]\nfile = "rates.csv"\nbase = "EUR"')
    project.run("backfill", *SPAN).ok()
    assert project.sql("FROM outcomes WHERE as_of = '2021-07-09'")["realized_return"].count() == 0
    assert project.view("forecasts")["settings_hash"].nunique() == 2


@pytest.mark.parametrize("kind", ["quantity", "weight"])
def test_corrected_or_late_holdings_outdate_their_days_until_they_are_backfilled(project, kind):
    def hold(*rows):
        (project.folder / "held.csv").write_text("\n".join([f"date,asset,{kind}", "2021-06-01,A,1", *rows]))

    project.edit("weights = { A = 0.5, B = 0.3, C = 0.2 }", 'holdings = "held.csv"')
    hold("2021-07-09,A,0.7", "2021-07-09,B,0.3")
    assert "changed" not in project.run("backfill", *SPAN).ok().err
    hold("2021-07-07,C,1", "2021-07-08,A,1", "2021-07-09,A,0.7", "2021-07-09,B,0.03")
    assert "backfill --from 2021-07-07 --to 2021-07-12" in project.run("run").ok().err
    assert project.view("outdated")["as_of"].dt.day.tolist() == [7, 9, 12]
    assert "Made 3 forecasts" in project.run("backfill", *SPAN).ok().out
    assert project.view("outdated").empty


def test_a_files_own_splits_and_currencies_are_stored_with_its_prices(project):
    true = project.prices
    long = true.melt(var_name="Ticker", value_name="Close", ignore_index=False)
    before, pence = (long["Ticker"] == "A") & (long.index < "2021-07-01"), long["Ticker"] == "B"
    long = long.assign(CFACPR=1 + 0.25 * before, Currency=pence.map({True: "GBp", False: "GBP"}))
    project.write_prices(long.assign(Close=long["Close"] * long["CFACPR"] * (1 + 99 * pence)))
    (project.folder / "held.csv").write_text("date,asset,quantity\n2021-06-01,A,80\n2021-06-01,B,10\n")
    project.edit(
        "weights = { A = 0.5, B = 0.3, C = 0.2 }\nvalue = 1_000_000",
        'holdings = "held.csv"\ncurrency = "GBP"',
    )
    project.run("run").ok()
    assert project.sql("SELECT value FROM forecasts")["value"][0] == pytest.approx(
        true.iloc[-1] @ [100, 10, 0]
    )
    project.run("verify").ok()
