import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from tailwatch.errors import InputError
from tailwatch.instruments.structured_note import (
    Barrier,
    Digital,
    Note,
    Participation,
    Payoffs,
    Range,
    book_payoffs,
    note_payoffs,
    note_risk,
)

SIGMA, DAYS, PATHS = 0.2, 50, 60_000


@pytest.fixture(scope="module")
def paths():
    """A year of one driftless lognormal price."""
    step = SIGMA / np.sqrt(DAYS)
    return np.random.default_rng(0).normal(-(step**2) / 2, step, (DAYS, 1, PATHS))


def above(strike, spot=1.0):
    return norm.cdf(np.log(spot / strike) / SIGMA - SIGMA / 2)


def call(strike, spot=1.0):
    return spot * norm.cdf(np.log(spot / strike) / SIGMA + SIGMA / 2) - strike * above(strike, spot)


def put(strike):
    return call(strike) + strike - 1


def assert_mean(values, expected):
    assert values.mean() == pytest.approx(expected, abs=3.5 * values.std() / np.sqrt(len(values)))


@pytest.mark.parametrize(
    ("floating", "mean", "floor_chance"),
    [
        (Participation("bull", 1.05, 0.5, cap=0.1), 0.5 * (call(1.05) - call(1.25)), 1 - above(1.05)),
        (Participation("bear", cap=0.15), put(1) - put(0.85), above(1)),
        (Participation(floor=-0.1), call(0.9) - 0.1, 1 - above(0.9)),
        (Digital(0.08, strike=1.1), 0.08 * above(1.1), 1 - above(1.1)),
        (Digital(0.08, "bear", 0.9, floor=-0.02), 0.08 - 0.1 * above(0.9), above(0.9)),
        (Range(0.06, 0.9, 1.1), 0.06 * (above(0.9) - above(1.1)), 1 - above(0.9) + above(1.1)),
    ],
)
def test_payoffs_match_lognormal_closed_forms(paths, floating, mean, floor_chance):
    payoffs = note_payoffs(Note(0.025, 2, floating), paths)
    assert_mean(payoffs.returns, 0.05 + mean)
    assert_mean(payoffs.only_floor, floor_chance)


def test_down_and_in_call_matches_broadie_glasserman_kou(paths):
    shifted = 0.9 * np.exp(-0.5826 * SIGMA / np.sqrt(DAYS))
    note = Note(0, 1, Participation(), Barrier("in", "down", 0.9))
    assert_mean(note_payoffs(note, paths).returns, call(1, shifted**2) / shifted)


def test_rebate_is_paid_with_the_chance_of_touching_an_up_barrier(paths):
    shifted = 1.2 * np.exp(0.5826 * SIGMA / np.sqrt(DAYS))
    note = Note(0, 1, Digital(0.1, strike=50), Barrier("out", "up", 1.2, rebate=0.03))
    touch = above(shifted) + (1 - above(shifted, shifted**2)) / shifted
    assert_mean(note_payoffs(note, paths).returns, 0.03 * touch)


@pytest.mark.parametrize("where", [("up", 1.15), ("down", 0.85)])
def test_in_plus_out_is_plain(paths, where):
    barriers = Barrier("in", *where), Barrier("out", *where), None
    knocked_in, knocked_out, plain = (
        note_payoffs(Note(0, 1, Participation(floor=-0.2), b), paths[..., :2000]).returns for b in barriers
    )
    np.testing.assert_allclose(knocked_in + knocked_out, plain)


def test_worst_and_best_of_match_the_bivariate_normal():
    correlation = np.array([[1, 0.6], [0.6, 1]])
    moves = SIGMA * np.linalg.cholesky(correlation) @ np.random.default_rng(1).standard_normal((1, 2, PATHS))
    levels, law = np.array([1.1, 0.95]), multivariate_normal(cov=correlation)
    worst, best = (note_payoffs(Note(0, 1, Digital(1), basket=b), moves, levels) for b in ("worst", "best"))
    assert_mean(worst.returns, law.cdf(np.log(levels) / SIGMA))
    assert_mean(best.returns, 1 - law.cdf(-np.log(levels) / SIGMA))


def test_a_running_note_keeps_its_fixing_and_barrier_state():
    note = Note(0.08, 1, Participation(floor=-1, cap=0), Barrier("in", "down", 0.7))
    rise = np.full((1, 1, 1), np.log(1.1))
    assert note_payoffs(note, rise, [0.8]).returns == pytest.approx([0.08])
    assert note_payoffs(note, rise, [0.8], barrier_hit=True).returns == pytest.approx([0.08 - 0.12])
    assert note_payoffs(note, rise, [0.7]).returns == pytest.approx([0.08 - 0.23])
    assert note_payoffs(note, rise[:0], [0.6]).returns == pytest.approx([0.08 - 0.4])


def test_a_knock_out_keeps_a_guaranteed_floor():
    note = Note(0, 1, Participation(floor=0.01), Barrier("out", "up", 1.2))
    payoffs = note_payoffs(note, np.full((1, 1, 1), 0.5))
    assert (payoffs.returns[0], payoffs.only_floor[0]) == (0.01, True)


def test_risk_of_a_book_by_hand():
    sliding = Payoffs(-np.arange(1, 1001) / 1000, np.arange(1000) >= 900)
    fixed = Payoffs.join([Payoffs(np.full(500, 0.1), np.full(500, True))] * 2)
    risk = note_risk(book_payoffs([sliding, fixed], [1e6, 3e6]), 0.99)
    assert (risk.var, risk.es) == pytest.approx((0.99 / 4 - 0.075, 0.9955 / 4 - 0.075))
    assert (risk.chance_of_loss, risk.chance_of_floor) == (0.7, 0.1)
    assert risk.expected_return == pytest.approx(0.075 - 0.5005 / 4)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Participation(floor=0.2, cap=0.1),
        lambda: Range(0.1, 1.1, 0.9),
        lambda: Barrier("in", "down", 70),
        lambda: Note(0.05, 0, Digital(0.1)),
        lambda: note_payoffs(Note(0, 1, Digital(0.1)), np.zeros((1, 2, 3)), [1.0]),
        lambda: note_payoffs(Note(0, 1, Digital(0.1)), np.full((1, 1, 3), np.nan)),
        lambda: book_payoffs([], []),
    ],
)
def test_impossible_terms_are_refused(build):
    with pytest.raises(InputError):
        build()
