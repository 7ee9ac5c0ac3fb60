import numpy as np
import pytest
from scipy import stats

from tailwatch.config.structured_notes import NoteTerms
from tailwatch.config.validation import validate
from tailwatch.errors import InputError


def note(name, terms, underlyings='["A"]', notional=100):
    return f"[notes.{name}]\nunderlyings = {underlyings}\nnotional = {notional}\n{terms}\n"


def test_a_note_one_day_from_maturity_matches_the_lognormal_closed_form(project):
    project.edit(
        "window = 300", 'window = 300\nmethod = "copula"\ninnovations = "normal"\ntails = "parametric"'
    )
    project.edit("paths = 2000", "paths = 100_000")
    last = project.prices["A"].iloc[-1]
    life = f"start = 2020-07-14\nmaturity = 2021-07-14\ncoupon = 0.05\nfixings = {{ A = {last / 1.005} }}\n"
    project.append(note("digital", life + 'payoff = "digital"\npayout = 0.1'))
    project.append(note("put", life + 'payoff = "bear"', notional=300))
    project.run("run").ok()
    fit = project.view("marginals").iloc[0]
    rows = project.run("notes", "--format", "csv").frame().query("confidence == 0.99")
    digital, put, book = rows.itertuples()
    mean, sigma = np.log(1.005) + fit["next_mean"], fit["next_sigma"]
    below = stats.norm.cdf(-mean / sigma)
    assert digital.days_left == 1
    assert digital.chance_of_floor == pytest.approx(below, abs=3 * 0.5 / 316)
    assert digital.chance_of_floor + put.chance_of_floor == pytest.approx(1)
    black = below - np.exp(mean + sigma**2 / 2) * stats.norm.cdf(-mean / sigma - sigma)
    assert put.expected_return == pytest.approx(0.05 + black, abs=3 * sigma / 316)
    assert book.expected_return == pytest.approx((digital.expected_return + 3 * put.expected_return) / 4)


def test_a_running_note_keeps_its_fixing_and_barrier_state_across_a_split(project):
    since = project.prices["A"]["2021-01-04":]
    touched, clear = since.min() / since.iloc[0] + 1e-6, since.min() / since.iloc[0] - 1e-6
    life = 'start = 2021-01-04\nyears = 1\npayoff = "bull"\nstrike = 0.5\n'
    knock = 'barrier = {{ knock = "{}", level = {}{} }}'.format
    project.append(note("a_plain", life))
    project.append(note("b_fixed", f"{life}fixings = {{ A = {since.iloc[0]} }}"))
    project.append(note("c_dead", life + knock("out", touched, ", rebate = 0.01")))
    project.append(note("d_in", life + knock("in", clear, "")))
    project.append(note("e_out", life + knock("out", clear, "")))
    project.append(note("matured", 'start = 2020-01-06\nyears = 1\npayoff = "bull"'))
    split = project.prices.copy()
    split.loc["2021-05-03":, "A"] /= 2
    project.write_prices(split)
    project.append('[[quality.splits]]\nasset = "A"\ndate = 2021-05-03\nratio = 2')
    outcome = project.run("notes").ok()
    assert "without issuer default" in outcome.out
    assert "matured is left out" in outcome.err
    plain, fixed, dead, knocked_in, knocked_out = project.sql(
        "FROM note_risk WHERE confidence = 0.99 AND note IS NOT NULL ORDER BY note"
    ).itertuples()
    assert plain.days_left == np.busday_count("2021-07-14", "2022-01-05")
    assert plain.expected_return == pytest.approx(since.iloc[-1] / since.iloc[0] - 0.5, abs=0.15)
    assert fixed.expected_return == pytest.approx(plain.expected_return)
    assert (dead.barrier_hit, knocked_out.barrier_hit, dead.expected_return) == (
        True,
        False,
        pytest.approx(0.01),
    )
    assert knocked_in.expected_return + knocked_out.expected_return == pytest.approx(plain.expected_return)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"payoff": "bull"}, "either maturity or years"),
        ({"payoff": "range", "years": 1, "payout": 0.1}, "needs high, low"),
        ({"payoff": "bull", "years": 1, "payout": 0.1}, "payout has no effect"),
        ({"payoff": "bull", "years": 1, "cap": 0}, "floor must be below"),
        ({"payoff": "bull", "years": 1, "fixings": {"A": 1}}, "need a start"),
    ],
)
def test_terms_that_do_not_agree_are_refused(terms, cause):
    with pytest.raises(InputError, match=cause):
        validate(NoteTerms, {"underlyings": ["A"], "notional": 1} | terms)
