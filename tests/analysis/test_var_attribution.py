from datetime import date

import numpy as np
import pytest

from tailwatch.analysis.comparison_checks import (
    Estimate,
    intervals,
    judge_holding_period,
    realized_path,
    resample,
)
from tailwatch.analysis.var_attribution import ComparedForecasts, StoredForecast, explain_change, replan
from tailwatch.config.model import Model, Simulation
from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.errors import InputError
from tailwatch.forecast.model_spec import model_spec
from tailwatch.forecast.models.base import FitCache
from tailwatch.forecast.pipeline import make_forecast
from tailwatch.forecast.plan import plan_forecast
from tailwatch.market.data import MarketData
from tailwatch.market.files.prices import quotes_from_frame
from tailwatch.market.market import Market
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.stored import StoredHoldings
from tests.instruments import desk
from tests.projects import generated_prices

BEFORE, AFTER = date(2021, 6, 1), date(2021, 6, 8)
PRICES = generated_prices()
CAUSES = ["positions", "volatility", "tails", "dependence", "mean"]


def forecast(day, prices=PRICES, weights="equal", **model):
    market = Market(MarketData.from_prices(quotes_from_frame(prices)))
    simulation = Simulation(paths=10_000, horizons=(1, 5), confidence=(0.95,))
    spec = model_spec("default", Model(window=300, **model), simulation)
    portfolio = Portfolio("main", PortfolioSettings(weights=weights), market)
    plan = plan_forecast(portfolio, spec, day)
    measures = zip(simulation.horizons, make_forecast(plan).measures, strict=True)
    var = {(days, 0.95): (each.var[0, 0], each.var_se[0, 0]) for days, each in measures}
    held = StoredHoldings(
        day, dict(zip(plan.holdings.names, plan.holdings.weights, strict=True)), {}, None, None
    )
    return portfolio, plan, StoredForecast(plan.fingerprint, plan.settings_hash, held, var)


def pair_of(earlier, later):
    portfolio, plan, stored = later
    return ComparedForecasts(
        replan("main", earlier[2].holdings, portfolio.market, plan.spec, plan.settings_hash),
        plan,
        earlier[2],
        stored,
    )


def explain(earlier, later):
    return explain_change(pair_of(earlier, later), [1, 5], FitCache())


@pytest.mark.parametrize(
    "model",
    [
        {},
        {"correlation": "dcc"},
        {"method": "copula", "mean": "ar1"},
        *({"method": m} for m in ("historical", "filtered", "ewma")),
    ],
)
def test_under_every_method_the_causes_leave_only_noise(model):
    prices = PRICES.copy()
    prices[str(AFTER) :] *= 0.94
    rows = explain(forecast(BEFORE, prices, **model), forecast(AFTER, prices, **model))
    assert (rows["monte_carlo"].abs() <= 3 * rows["change_se"] + 1e-7).all()
    assert (rows[["positions", "restatement"]] == 0).all(axis=None)
    if model != {"method": "historical"}:
        # The default bounds what one day can do to the variance.
        assert (rows["volatility"] > (10 if model else 3) * rows["change_se"]).all()


def test_a_weekend_in_the_horizon_counts_as_volatility():
    prices = generated_prices(560, freq="D")
    prices.loc[prices.index.day_of_week > 4, ["B", "C"]] = np.nan
    held = {"weights": {"A": 1.0, "B": 0.01}}
    thursday, friday = (forecast(date(2021, 6, day), prices, **held, method="copula") for day in (3, 4))
    row = explain(thursday, friday).iloc[0]
    assert row["change"] > 0.4 * row["var_before"]
    assert row["volatility"] + row["mean"] == pytest.approx(row["change"], abs=3 * row["change_se"])


@pytest.mark.parametrize(
    ("cause", "changed"), [("settings", {"copula": "independent"}), ("prices", {"prices": PRICES**1.5})]
)
def test_a_restatement_shows_as_such_and_leaves_the_causes_alone(cause, changed):
    later = forecast(AFTER, **changed)
    stale, fresh = explain(forecast(BEFORE), later), explain(forecast(BEFORE, **changed), later)
    assert (set(stale["restated_for"]), set(fresh["restated_for"])) == ({cause}, {None})
    np.testing.assert_allclose(stale["restatement"], fresh["var_before"] - stale["var_before"])
    assert (stale["restatement"].abs() > 0.1 * stale["var_before"]).all()
    assert stale[CAUSES].equals(fresh[CAUSES])


@pytest.mark.parametrize("method", ["copula", "factor-copula"])
@pytest.mark.parametrize(
    ("expiry", "horizon", "units"), [(date(2023, 11, 24), 10, 2), (date(2023, 12, 15), 1, 1)]
)
def test_what_expires_or_decays_in_the_horizon_leaves_only_noise(method, expiry, horizon, units):
    """Short calls that are doubled, and a straddle that is held into a weekend."""
    on = desk.market({"S": desk.walk(100, 0.01, 2)}, {"USD": 0.0})
    call = {"type": "option", "underlying": "S", "right": "c", "strike": 100, "expiry": expiry}
    terms = {"C": call | {"volatility": 0.2}, "P": call | {"right": "p", "volatility": 0.2}}
    plans, stored = [], []
    for day, amount in ((date(2023, 11, 16), 1), (date(2023, 11, 17), units)):
        book = desk.portfolio(on, terms, {"C": -amount} if units > 1 else {"C": 1, "P": 1}, value=100)
        plans.append(plan := desk.plan(book, day, (horizon,), 10_000, method=method))
        (risk,) = make_forecast(plan).measures
        var = {(horizon, 0.99): (risk.var[0, 0], risk.var_se[0, 0])}
        stored.append(StoredForecast(plan.fingerprint, plan.settings_hash, None, var))
    row = explain_change(ComparedForecasts(*plans, *stored), [horizon], FitCache()).iloc[0]
    assert abs(row["monte_carlo"]) < 3 * row["change_se"] + 0.02 * row["change"] < row["change"] / 2


def test_the_worst_point_of_one_day_is_its_return():
    earlier, day = forecast(BEFORE), date(2021, 6, 2)
    pair = pair_of(earlier, forecast(day))
    row = judge_holding_period(pair, realized_path(earlier[0].market, pair.before, day), FitCache()).iloc[0]
    assert row["worst_return"] == pytest.approx((PRICES.loc[str(day)] / PRICES.loc[str(BEFORE)] - 1).mean())
    assert row["worst_pit"] == pytest.approx(row["pit"], abs=0.01)


def bootstrap(replicates, after=AFTER, **model):
    pair = pair_of(forecast(BEFORE, **model), forecast(after, **model))
    days = [Estimate.from_plan(plan, FitCache()) for plan in (pair.before, pair.after)]
    return pair, days, resample(days, range(replicates))


def test_the_bootstrap_of_past_days_has_the_spread_of_a_plain_one():
    errors = bootstrap(150, method="historical")[2][:, :, 0, 0]
    losses = -PRICES[: str(BEFORE)].pct_change().mean(axis=1).to_numpy()[-300:]
    plain = np.sort(np.random.default_rng(0).choice(losses, (2000, 300)), axis=1)[:, 284]
    assert errors[:, 0].std() == pytest.approx(plain.std(), rel=0.2)
    # The windows share all but five days, so most of their error cancels.
    assert np.diff(errors).std() < 0.5 * plain.std()


def test_consecutive_fits_share_most_of_their_error():
    errors = bootstrap(20, after=date(2021, 6, 2))[2][:, :, 0, 0]
    assert np.corrcoef(errors.T)[0, 1] > 0.7


def test_replicates_do_not_depend_on_batching_and_failures_are_not_hidden():
    pair, days, errors = bootstrap(4, correlation="dcc")
    np.testing.assert_array_equal(resample(days, range(2, 4)), errors[2:])
    errors[0] = np.nan
    with pytest.raises(InputError, match="1 of 4 resamples"):
        intervals(pair, errors)
