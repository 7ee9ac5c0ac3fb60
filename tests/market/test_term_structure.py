"""Curves, spreads and volatilities: how they are read, checked, and turned into risk factors."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from tailwatch.analysis.inputs import checked_holdings
from tailwatch.config.settings import Settings
from tailwatch.config.term_structures import tenor_in
from tailwatch.config.validation import validate
from tailwatch.errors import InputError
from tailwatch.forecast.pipeline import make_forecast
from tailwatch.market.loading import load_market_data, provider_requests
from tailwatch.market.quotes import Quotes
from tests.instruments.desk import (
    DAYS,
    METHODS,
    PAR,
    TODAY,
    marked,
    market,
    plan,
    portfolio,
    walk,
    yields,
)

BOND = {"type": "bond", "coupon": 0.04, "maturity": "2043-07-15"}


def settings(folder, **tables):
    return validate(Settings, {"portfolios": {"main": {"weights": "equal"}}, **tables}, folder=folder)


def curve(table, **how):
    return market(curves={"USD": table}, **how).term_structure("curve", "USD")


def kinds(table):
    return sorted(
        {found.kind for series in curve(table).series.values() for found in series.reviewed.findings}
    )


@pytest.mark.parametrize(
    ("name", "tenor"),
    {"10 Yr": "10Y", "1.5 Month": "1.5M", "DGS3MO": "3M", "DGS30": "30Y", "US2Y": "2Y",
     "12m": "1Y", "VIX9D": "9D",
     "0.25y": "3M", "VIX": None, "2Y 10Y": None, "5 markets": None}.items(),
)  # fmt: skip
def test_tenors_are_told_from_names(name, tenor):
    assert tenor_in(name) == tenor


def test_files_and_providers_give_a_listing_for_each_tenor(tmp_path):
    (tmp_path / "all.csv").write_text("Date,3 Mo,10 Yr,OAS\n1/3/24,0,-0.25,1.1\n1/13/24,,0.1,1.2\n")
    named = {"file": "all.csv", "tenors": {"3m": "3 Mo", "10Y": "10 Yr"}}
    chosen = settings(
        tmp_path,
        curves={"EUR": named, "USD": {"provider": "fred", "tenors": {"5Y": "DGS5"}}, "CNY": {"rate": 0.025}},
        spreads={"IG": {"file": "all.csv", "column": "OAS"}},
    )
    (request,) = provider_requests(chosen)
    # It comes under that name from the warehouse, with --offline.
    data = load_market_data(
        chosen, {request.label: Quotes("curve:USD:5Y", np.array([TODAY], "M8[D]"), np.ones(1))}
    )
    assert {listing.name: listing.quotes.prices.tolist() for listing in data} == {
        "curve:EUR:3M": [0], "curve:EUR:10Y": [-0.25, 0.1], "curve:USD:5Y": [1], "spread:IG": [1.1, 1.2],
    }  # fmt: skip
    assert validate(Settings, chosen.in_effect()).curves == chosen.curves
    for table, cause in (
        ({}, "not one tenor each"),
        ({"column": "OSA"}, "Did you mean OAS"),
        ({"rate": 0}, "one of"),
    ):
        with pytest.raises(InputError, match=cause):
            load_market_data(settings(tmp_path, curves={"EUR": {"file": "all.csv"} | table}))


def test_still_par_yields_make_no_moves_whatever_the_lengths_of_the_months():
    assert not any(series.returns.any() for series in curve(PAR).series.values())
    assert kinds(PAR) == ["frozen"]


def test_a_tenor_that_comes_or_goes_is_no_move():
    table = pd.DataFrame({tenor: walk(rate, 0.04, 1, logs=False) for tenor, rate in PAR.items()})
    gappy = table.assign(**{"30Y": table["30Y"].mask((DAYS < "2022-06-01") | (DAYS.month == 3))})
    gappy.loc[str(TODAY), ["10Y", "20Y", "30Y"]] = np.nan
    whole, holed = curve(table, kind="zero"), curve(gappy, kind="zero")
    for tenor in PAR:
        assert holed.series[tenor].returns == pytest.approx(whole.series[tenor].returns, abs=1e-12)
    assert "30Y" not in holed.tenors_on(date(2023, 3, 20))
    values = [marked(market(curves={"USD": each}), **BOND).value for each in (table, gappy)]
    assert values[0] == pytest.approx(values[1], abs=1e-12)
    assert kinds(gappy) == ["missing_tenor"]


def test_a_day_knows_nothing_of_later_rows_or_tenors():
    table = yields()
    table["15Y"] = table["10Y"].mask(str(TODAY) >= DAYS)
    cut = table[: str(TODAY)].dropna(axis=1)
    whole, short = (plan(portfolio(market(curves={"USD": each}), {"X": BOND})) for each in (table, cut))
    assert (whole.fingerprint, whole.findings) == (short.fingerprint, short.findings)
    assert all(
        (a.returns == b.returns).all()
        for a, b in zip(whole.sample.windows, short.sample.windows, strict=True)
    )


def test_rates_may_be_zero_or_negative_and_a_wrong_unit_only_warns():
    assert kinds(yields() - 4.6) == []
    assert kinds(yields() / 100) == kinds(yields() * 30)[-1:] == ["scale"]
    assert "jump" in kinds(yields().mask(pd.Series(DAYS == "2023-06-01", DAYS), 0, axis=0))
    small = plan(portfolio(market(curves={"USD": yields() / 100}), {"X": BOND}))
    assert [(found.asset, found.action) for found in small.findings] == [("curve:USD", "warn")]


def test_a_curve_that_has_stopped_stops_the_forecast():
    on = market({"S": walk(100, 0.01, 1)}, {"USD": yields()[:"2023-10-02"]})
    with pytest.raises(InputError, match=r"curve:USD.*44 days old"):
        plan(portfolio(on, {"X": BOND}, {"X": 1, "S": 1}))
    with pytest.raises(InputError, match="44 days old"):
        checked_holdings(portfolio(on, {"X": BOND}, {"X": 100, "S": 1}), TODAY)


def test_rounded_yields_get_half_a_tick_of_noise_for_a_fit_alone():
    quiet = market(
        curves={"USD": pd.DataFrame({"1Y": walk(0.4, 0.004, 7, logs=False).round(2)})}, kind="zero"
    )
    book = portfolio(quiet, {"X": BOND})
    (fitted,), (plain,) = (
        plan(book).sample.windows,
        plan(book, method="historical", window=1000).sample.windows,
    )
    assert (plain.returns == 0).mean() > 0.5
    assert 0.49e-4 < np.abs(fitted.returns - plain.returns).max() <= 0.5e-4
    risk = make_forecast(plan(book, paths=20_000)).measures[0]
    assert risk.es[0, 0] < 1.5 * risk.var[0, 0]


@pytest.mark.parametrize("method", METHODS)
def test_identical_tenors_give_the_risk_of_one(method):
    one = pd.DataFrame({"5Y": walk(4, 0.05, 8, logs=False).round(2)})
    figures = [
        make_forecast(
            plan(portfolio(market(curves={"USD": t}), {"X": BOND}), paths=20_000, horizons=[1], method=method)
        )
        for t in (one, one.assign(**{"2Y": one["5Y"], "10Y": one["5Y"], "30Y": one["5Y"]}))
    ]
    alone, many = (forecast.measures[0] for forecast in figures)
    error = np.hypot(alone.var_se[0, 0], many.var_se[0, 0])
    assert many.var[0, 0] == pytest.approx(alone.var[0, 0], abs=4 * error + 0.01 * alone.var[0, 0])
