from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from tailwatch.analysis.structured_notes import RunningNote, StructuredNote, simulate_payoffs
from tailwatch.config.structured_notes import NoteTerms
from tailwatch.factors.scenarios import Scenarios
from tests.books import TODAY, factors_named, monte_carlo_of
from tests.risk.simulation.models import constant, normal_model

SIGMA, DAYS, PATHS = 0.2, 50, 60_000
STEP = SIGMA / np.sqrt(DAYS)
# A year of one driftless lognormal price.
LOGNORMAL = normal_model([replace(constant(STEP), mu=-(STEP**2) / 2, next_mean=-(STEP**2) / 2)])


def payoffs(*notes, model=LOGNORMAL, days=DAYS, levels=(1.0,), hit=False):
    names = "AB"[: len(levels)]
    factors, common = factors_named(names), {"underlyings": tuple(names), "notional": 1, "years": 2}
    built = [StructuredNote(NoteTerms(**common, **terms), 2, dict.fromkeys(factors, 1.0)) for terms in notes]
    running = [RunningNote("", note, date.max, days, hit) for note in built]
    today = Scenarios(TODAY, dict(zip(factors, levels, strict=True)))
    return simulate_payoffs(running, today, monte_carlo_of(model, days, PATHS, names))


def above(strike, spot=1.0):
    return norm.cdf(np.log(spot / strike) / SIGMA - SIGMA / 2)


def call(strike, spot=1.0):
    return spot * norm.cdf(np.log(spot / strike) / SIGMA + SIGMA / 2) - strike * above(strike, spot)


def put(strike):
    return call(strike) + strike - 1


def assert_mean(values, expected):
    assert values.mean() == pytest.approx(expected, abs=3.5 * values.std() / np.sqrt(values.size))


@pytest.mark.parametrize(
    ("terms", "mean", "floor_chance"),
    [
        (
            {"payoff": "bull", "strike": 1.05, "participation": 0.5, "cap": 0.1},
            0.5 * (call(1.05) - call(1.25)),
            1 - above(1.05),
        ),
        ({"payoff": "bear", "cap": 0.15}, put(1) - put(0.85), above(1)),
        ({"payoff": "bull", "floor": -0.1}, call(0.9) - 0.1, 1 - above(0.9)),
        ({"payoff": "digital", "payout": 0.08, "strike": 1.1}, 0.08 * above(1.1), 1 - above(1.1)),
        (
            {"payoff": "digital", "payout": 0.08, "direction": "down", "strike": 0.9, "floor": -0.02},
            0.08 - 0.1 * above(0.9),
            above(0.9),
        ),
        (
            {"payoff": "range", "payout": 0.06, "low": 0.9, "high": 1.1},
            0.06 * (above(0.9) - above(1.1)),
            1 - above(0.9) + above(1.1),
        ),
    ],
)
def test_payoffs_match_lognormal_closed_forms(terms, mean, floor_chance):
    returns, only_floor = payoffs(terms | {"coupon": 0.025})
    assert_mean(returns, 0.05 + mean)
    assert_mean(only_floor, floor_chance)


def test_down_and_in_call_matches_broadie_glasserman_kou():
    shifted = 0.9 * np.exp(-0.5826 * STEP)
    returns, _ = payoffs({"payoff": "bull", "barrier": {"knock": "in", "level": 0.9}})
    assert_mean(returns, call(1, shifted**2) / shifted)


def test_rebate_is_paid_with_the_chance_of_touching_an_up_barrier():
    shifted, barrier = 1.2 * np.exp(0.5826 * STEP), {"knock": "out", "level": 1.2, "rebate": 0.03}
    returns, _ = payoffs({"payoff": "digital", "payout": 0.1, "strike": 50, "barrier": barrier})
    assert_mean(returns, 0.03 * (above(shifted) + (1 - above(shifted, shifted**2)) / shifted))


@pytest.mark.parametrize("level", [1.15, 0.85])
def test_in_plus_out_is_plain(level):
    barriers = {"knock": "in", "level": level}, {"knock": "out", "level": level}, None
    knocked_in, knocked_out, plain = payoffs(
        *({"payoff": "bull", "floor": -0.2, "barrier": b} for b in barriers)
    )[0]
    np.testing.assert_allclose(knocked_in + knocked_out, plain)


def test_worst_and_best_of_match_the_bivariate_normal():
    levels, joint = np.array([1.1, 0.95]), multivariate_normal(cov=[[1, 0.6], [0.6, 1]])
    notes = ({"payoff": "digital", "payout": 1, "basket": basket} for basket in ("worst", "best"))
    worst, best = payoffs(*notes, model=normal_model([constant(SIGMA)] * 2, 0.6), days=1, levels=levels)[0]
    assert_mean(worst, joint.cdf(np.log(levels) / SIGMA))
    assert_mean(best, 1 - joint.cdf(-np.log(levels) / SIGMA))


def test_a_running_note_keeps_its_barrier_state_and_a_knock_out_its_floor():
    rise = {"model": normal_model([replace(constant(1e-9), next_mean=np.log(1.1))]), "days": 1}
    convertible = {
        "payoff": "bull",
        "coupon": 0.04,
        "floor": -1,
        "cap": 0,
        "barrier": {"knock": "in", "level": 0.7},
    }
    for level, hit, expected in (0.8, False, 0.08), (0.8, True, 0.08 - 0.12), (0.6, False, 0.08 - 0.34):
        np.testing.assert_allclose(
            payoffs(convertible, levels=[level], hit=hit, **rise)[0], expected, rtol=1e-5
        )
    returns, only_floor = payoffs(
        {"payoff": "bull", "floor": 0.01, "barrier": {"knock": "out", "level": 1.05}}, **rise
    )
    assert (set(returns[0]), only_floor.all()) == ({0.01}, True)
