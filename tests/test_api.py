import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

from tailwatch import InputError, estimate_risk
from tests.projects import generated_prices

PRICES = generated_prices(700)
PAPERS = {"method": "copula"}
WEIGHTS = {"A": 0.7, "B": 0.6, "C": -0.3}
QUICK = {"paths": 5000, "horizons": [1, 5], "confidence": [0.99]}
FIGURES = ["var", "es", "expected_return", "volatility"]


def whole(result, horizon=1):
    risk = result.risk
    return risk[risk["asset"].isna() & (risk["horizon_days"] == horizon)].iloc[-1]


def alone(result, asset, horizon=1):
    return result.risk.query("asset == @asset and horizon_days == @horizon").iloc[-1]


def test_normal_margins_and_a_gaussian_copula_match_the_closed_form():
    calm = PRICES**0.02  # so small that simple and log returns agree
    model = {"innovations": "normal", "tails": "parametric", "copula": "gaussian"}
    result = estimate_risk(calm, WEIGHTS, model=model, horizons=[1], confidence=[0.99], paths=200_000)
    fits, weights = result.marginals, np.array(list(WEIGHTS.values()))
    correlation = np.eye(3)
    correlation[np.triu_indices(3, 1)] = correlation[np.tril_indices(3, -1)] = result.correlations[
        "correlation"
    ]
    exposure = weights * fits["next_sigma"].to_numpy()
    mean, sigma, z = (
        weights @ fits["next_mean"],
        np.sqrt(exposure @ correlation @ exposure),
        stats.norm.ppf(0.99),
    )
    risk = whole(result)
    assert risk["var"] == pytest.approx(z * sigma - mean, abs=3 * risk["var_se"])
    assert risk["es"] == pytest.approx(stats.norm.pdf(z) / 0.01 * sigma - mean, abs=3 * risk["es_se"])


def test_components_add_up_and_undiversified_var_sums_the_positions():
    result = estimate_risk(PRICES, WEIGHTS, value=1e6, **QUICK)
    parts = result.contributions.groupby("horizon_days")[["component_var", "component_es"]].sum()
    for horizon in (1, 5):
        risk = whole(result, horizon)
        np.testing.assert_allclose(parts.loc[horizon], [risk["var"], risk["es"]], rtol=1e-10)
        amounts = [alone(result, asset, horizon)["var_amount"] for asset in WEIGHTS]
        assert sum(amounts) == pytest.approx(1e6 * risk["undiversified_var"])


def test_later_prices_and_the_order_of_columns_change_nothing():
    day = PRICES.index[600]
    spoiled = PRICES.copy()
    spoiled.iloc[601:] = np.random.default_rng(1).normal(size=(99, 3))
    expected = estimate_risk(PRICES[:day], WEIGHTS, **QUICK)
    result = estimate_risk(spoiled[["C", "A", "B"]], dict(reversed(WEIGHTS.items())), as_of=day, **QUICK)
    assert_frame_equal(result.risk, expected.risk, check_exact=True)
    assert result.warnings == expected.warnings


def test_cents_give_the_same_risk_as_dollars():
    dollars, cents = (estimate_risk(PRICES * scale, WEIGHTS, **QUICK).risk for scale in (1, 100))
    np.testing.assert_allclose(cents[FIGURES], dollars[FIGURES], rtol=1e-6, atol=1e-9)


def test_quantities_are_weights_at_the_last_price():
    amounts = pd.Series({"A": 100, "B": 200, "C": -50}) * PRICES.iloc[-1]
    by_units = estimate_risk(PRICES, quantities={"A": 100, "B": 200, "C": -50}, **QUICK)
    by_weight = estimate_risk(PRICES, amounts / amounts.sum(), value=amounts.sum(), **QUICK)
    np.testing.assert_allclose(by_units.risk["var_amount"], by_weight.risk["var_amount"], rtol=1e-6)


def test_a_book_that_is_net_short_is_measured_against_its_gross_value():
    result = estimate_risk(PRICES, quantities={"A": -100}, **QUICK)
    assert whole(result)["var_amount"] == pytest.approx(whole(result)["var"] * 100 * PRICES["A"].iloc[-1])
    assert whole(result)["var"] == pytest.approx(alone(result, "A")["var"])
    assert any("gross value" in warning for warning in result.warnings)


def test_a_book_whose_net_value_is_small_is_told_to_set_its_value():
    hedged = {"A": 100 / PRICES["A"].iloc[-1], "B": -90 / PRICES["B"].iloc[-1]}
    warnings = estimate_risk(PRICES, quantities=hedged, **QUICK).warnings
    assert any("only 5.26% of the gross" in warning for warning in warnings)


def test_a_last_row_that_repeats_the_one_before_is_a_finding():
    filled = PRICES.copy()
    filled.iloc[-1] = filled.iloc[-2]
    assert estimate_risk(filled, **QUICK).findings["kind"].tolist() == ["repeated"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"quantities": pd.Series([1, 9], ["A", "A"])}, "A is held twice"),
        ({"weights": np.array([0.6, 0.4])}, "Give weights or quantities by asset"),
        ({"weights": {"A": 60, "B": 40}}, "write 60% as 0.6"),
        ({"as_of": pd.NaT}, "not a date"),
        ({"as_of": 20210601}, "not a date"),
    ],
)
def test_arguments_that_cannot_be_used(arguments, cause):
    with pytest.raises(InputError, match=cause):
        estimate_risk(PRICES, **arguments)


def test_an_empty_column_is_named():
    result = estimate_risk(PRICES.assign(EMPTY=np.nan), as_of=np.datetime64(PRICES.index[-1]), **QUICK)
    assert any("EMPTY" in warning for warning in result.warnings)


def test_weights_are_not_rescaled():
    full, half = (estimate_risk(PRICES, {"A": weight}, **QUICK) for weight in (1, 0.5))
    assert whole(half)["var"] == pytest.approx(whole(full)["var"] / 2)
    assert any("add up to 0.5" in warning for warning in half.warnings)


def test_two_identical_assets_are_as_risky_as_one_and_the_repair_is_recorded():
    result = estimate_risk(
        PRICES[["A"]].assign(twin=PRICES["A"]), model=PAPERS, paths=50_000, confidence=[0.99]
    )
    assert whole(result)["var"] == pytest.approx(alone(result, "A")["var"], rel=0.01)
    assert result.copulas["repaired"].item()


def test_more_assets_than_days():
    prices = generated_prices(101, [f"S{number}" for number in range(130)])
    result = estimate_risk(prices, model={"window": 100}, **QUICK)
    realised = prices.pct_change().mean(axis=1).std()
    assert whole(result)["volatility"] == pytest.approx(realised, rel=0.3)


def test_a_young_asset_and_a_holiday_leave_the_other_fits_alone():
    ragged = PRICES.copy()
    ragged.iloc[:400, 1] = ragged.iloc[[500, 600], 2] = np.nan
    fits = estimate_risk(ragged, WEIGHTS, **QUICK).marginals.set_index("asset")
    assert fits["n_obs"].tolist() == [699, 299, 697]
    assert fits.loc["A", "loglik"] == estimate_risk(PRICES[["A"]], **QUICK).marginals["loglik"].item()


def test_a_fridays_forecast_holds_three_days_of_a_seven_day_asset():
    coin = generated_prices(980, ["COIN"], freq="D", seed=3)
    prices = PRICES[["A"]].join(coin, how="outer")
    friday = {"as_of": "2022-09-02", "paths": 50_000, "confidence": [0.99]}
    mixed, on_its_own = (
        estimate_risk(prices, horizons=[1], **friday),
        estimate_risk(coin, horizons=[3], **friday),
    )
    assert alone(mixed, "COIN")["volatility"] == pytest.approx(whole(on_its_own, 3)["volatility"], rel=0.02)
    assert alone(mixed, "A")["volatility"] == pytest.approx(mixed.marginals["next_sigma"].iloc[0], rel=0.05)


def test_historical_simulation_is_the_quantile_of_past_portfolio_returns():
    result = estimate_risk(PRICES, WEIGHTS, model={"method": "historical"}, **QUICK)
    losses = np.sort(-(PRICES.pct_change() @ pd.Series(WEIGHTS)).to_numpy()[-250:])
    assert whole(result)["var"] == pytest.approx(losses[247], rel=1e-5)
    assert whole(result)["es"] == pytest.approx((losses[-2:].sum() + losses[-3] / 2) / 2.5, rel=1e-5)
    assert whole(result)["var_se"] == 0


def test_ewma_is_the_riskmetrics_formula():
    calm = PRICES**0.02
    result = estimate_risk(calm, WEIGHTS, model={"method": "ewma"}, confidence=[0.99], horizons=[1])
    returns = np.log(calm).diff().dropna() @ pd.Series(WEIGHTS)
    sigma = np.sqrt((returns**2).ewm(alpha=0.06).mean().iloc[-1])
    assert whole(result)["var"] == pytest.approx(
        stats.norm.ppf(0.99) * sigma, abs=3 * whole(result)["var_se"]
    )


def test_filtered_simulation_rescales_the_past_residuals():
    from arch import arch_model

    result = estimate_risk(PRICES[["A"]], model={"method": "filtered", "innovations": "normal"}, **QUICK)
    fit = result.marginals.iloc[0]
    peer = arch_model(100 * np.log(PRICES["A"]).diff().dropna(), o=1).fit(disp="off")
    returns = np.expm1(fit["next_mean"] + fit["next_sigma"] * np.sort(peer.std_resid))
    assert whole(result)["var"] == pytest.approx(-returns[6], rel=0.01)


def test_the_closed_form_tail_agrees_with_the_simulation_long_and_short():
    risk = estimate_risk(PRICES, WEIGHTS, model=PAPERS, horizons=[1], confidence=[0.99]).risk.dropna(
        subset="asset"
    )
    assert len(risk) == len(WEIGHTS)
    assert ((risk["evt_var"] - risk["var"]).abs() < 3.5 * risk["var_se"]).all()


def test_drift_sets_the_mean_log_return():
    rising = PRICES[["A"]] * np.exp(0.002 * np.arange(700))[:, None]
    means = {
        drift: estimate_risk(rising, model=PAPERS | {"drift": drift}, horizons=[50], paths=20_000)
        .path_quantiles.query("day == 50 and level == 0.5")["cumulative_return"].item()
        for drift in ("zero", "sample")
    }  # fmt: skip
    sample = np.log(rising["A"]).diff().mean()
    assert np.log1p(means["sample"]) - np.log1p(means["zero"]) == pytest.approx(50 * sample, rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": {"a": 1}}, "no prices for a. Did you mean A"),
        ({"as_of": "31/12/2021"}, "not a date"),
        ({"as_of": "2019-01-01"}, "outside the data"),
        ({"model": {"copla": "t"}}, "Did you mean copula"),
        ({"weights": WEIGHTS, "quantities": WEIGHTS}, "exactly one of"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        estimate_risk(PRICES, **arguments)


def test_the_api_loads_no_slow_or_unneeded_library():
    script = (
        "import sys, tailwatch, tailwatch.cli.main; from tests.projects import generated_prices;"
        "tailwatch.estimate_risk(generated_prices(), paths=1000);"
        "print(*{'prefect', 'duckdb', 'arch', 'scipy.stats', 'plotly'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b""
    )
