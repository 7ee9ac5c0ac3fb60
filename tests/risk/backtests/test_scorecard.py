from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from benchmarks.backtest_power import rejection_rates, simulated_forecasts
from tailwatch.errors import InputError
from tailwatch.risk.backtests.ranking import rank_models
from tailwatch.risk.backtests.scorecard import score_forecasts
from tailwatch.risk.backtests.series import ForecastSeries


def forecasts(rows=2500, fault="correct", confidence=0.975):
    return simulated_forecasts(np.random.default_rng(0), rows, confidence, fault)


def flat(realized, horizon=1):
    days, ones = np.datetime64("2020-01-01") + np.arange(len(realized)), np.ones(len(realized))
    return ForecastSeries(days, days + horizon, realized, 0.02 * ones, 0.03 * ones, 0.99)


def test_each_test_has_about_its_size():
    low, high = np.array(binom.interval(0.999, 300, 0.05)) / 300
    rates = rejection_rates(300, 1500, 0.95, "correct")
    assert rates.pop("grade") < 0.15
    assert {name: rate for name, rate in rates.items() if not low <= rate <= high} == {}


@pytest.mark.parametrize(
    ("fault", "catchers"),
    [
        ("VaR 20% low", ["kupiec", "binomial", "conditional_coverage", "acerbi_szekely_z2", "berkowitz"]),
        ("stale volatility", ["independence", "dynamic_quantile"]),
        ("thin tail", ["acerbi_szekely_z1", "mcneil_frey", "berkowitz_tail"]),
    ],
)
def test_wrong_forecasts_are_rejected(fault, catchers):
    rates = rejection_rates(15, 8000, 0.95, fault)
    assert min(rates[name] for name in catchers) > 0.5


@pytest.mark.parametrize(
    ("rows", "days", "loss", "grade"),
    [
        (1000, np.arange(10) * 97, 0.03, "pass"),
        (1000, np.arange(10) * 97, 0.06, "ES too low"),
        (1000, np.arange(10) + 500, 0.03, "clustered"),
        (1000, np.arange(25) * 37, 0.03, "too many breaches"),
        (1000, np.arange(1000), 0.03, "too many breaches"),
        (5, np.arange(3), 0.03, "too many breaches"),
        (1000, [], 0, "too few breaches"),
        (250, [], 0, "uninformative"),
        (100, [50], 0.03, "uninformative"),
        (0, [], 0, "uninformative"),
    ],
)
def test_grades(rows, days, loss, grade):
    realized = np.zeros(rows)
    realized[days] = -loss
    card = score_forecasts(flat(realized))
    assert (card.grade, card.n_breaches) == (grade, len(days))


def test_overlapping_horizons_are_thinned_by_date_and_say_so():
    realized = np.zeros(100)
    realized[20], realized[45:55] = np.nan, -0.05
    series = flat(realized, horizon=10)
    card = score_forecasts(series)
    np.testing.assert_array_equal(card.tested_as_of, series.as_of[[0, 10, *range(21, 100, 10)]])
    assert card.n_breaches == 1
    assert "10 non-overlapping" in card.verdict
    assert "Gaps in the record, across which clustering is not tested: 1." in card.notes


def test_a_pass_admits_what_could_not_be_tested():
    realized = np.zeros(2000)
    realized[::200] = -0.03
    sparse = flat(realized).take(np.arange(0, 2000, 2))
    card = score_forecasts(replace(sparse, es=np.full(1000, np.nan)))
    assert card.verdict.endswith("clustering could not be tested; the ES could not be tested.")
    assert card.fissler_ziegel_loss is None


@given(st.integers(0, 400), st.sampled_from([0.5, 0.95, 0.999]), st.integers(0, 10_000))
def test_any_record_gives_numbers_or_reasons(rows, confidence, seed):
    rng = np.random.default_rng(seed)

    def some_of(*values):
        return rng.choice(rng.choice(values, 3), rows)

    series = replace(
        flat(some_of(np.nan, -1, -0.03, 0, 0.01), horizon=rng.integers(1, 3)),
        var=some_of(np.nan, -0.01, 0, 0.02, 0.03),
        es=some_of(np.nan, -0.01, 0, 0.02, 0.03),
        pit=some_of(np.nan, 0, 1e-4, 0.01, 0.5, 1),
        volatility=some_of(np.nan, 0, 0.01),
        confidence=confidence,
    )
    with np.errstate(divide="raise", invalid="raise"):
        card = score_forecasts(series)
    for evidence in card.tests.values():
        assert evidence.reason or (np.isfinite(evidence.statistic) and 0 <= evidence.p_value <= 1)
    assert all(loss is None or np.isfinite(loss) for loss in (card.pinball_loss, card.fissler_ziegel_loss))


def test_pooled_or_malformed_records_are_refused():
    series = flat(np.zeros(5))
    with pytest.raises(InputError, match="2020-01-02 repeats a date"):
        series.take(np.array([0, 1, 1]))
    with pytest.raises(InputError, match="no later target date"):
        replace(series, target_date=series.as_of)
    with pytest.raises(InputError, match="shape"):
        replace(series, es=np.ones(4))


def test_ranking_finds_the_true_model_on_common_days():
    true = forecasts(4000)
    stale = forecasts(4000, "stale volatility").take(np.arange(100, 4000))
    ranking = rank_models({"stale": stale, "true": true, "copy": true})
    assert ranking.n_common == 3900
    for ranks in (ranking.pinball, ranking.fissler_ziegel):
        summary = [(s.model, s.rank, s.in_confidence_set, s.against_best.rejects()) for s in ranks]
        assert summary == [("copy", 1, True, False), ("true", 1, True, False), ("stale", 3, False, True)]
    assert ranking == rank_models({"true": true, "copy": true, "stale": stale})


def test_a_short_record_does_not_crown_the_lowest_var():
    calm = flat(np.zeros(100))
    ranking = rank_models({"wise": calm, "bold": replace(calm, var=calm.var / 2)})
    assert [s.in_confidence_set for s in ranking.pinball] == [None, None]
    assert "too few" in ranking.verdict
    assert rank_models({"a": calm.take(np.arange(5)), "b": calm.take(np.arange(5, 9))}).pinball == ()


def test_ranking_refuses_forecasts_of_different_things():
    with pytest.raises(InputError, match="different outcomes for 2020-01-01"):
        rank_models({"a": flat(np.zeros(5)), "b": flat(np.ones(5))})
    with pytest.raises(InputError, match="same confidence"):
        rank_models({"a": forecasts(5), "b": forecasts(5, confidence=0.99)})
