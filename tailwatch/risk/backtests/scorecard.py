"""This module runs every backtest on one series of forecasts, and grades the result in words.

Three questions are asked in turn, each at 5%: the number of breaches (exact binomial), their timing
(Christoffersen and dynamic quantile, 2.5% each) and their size (Acerbi-Szekely Z1 and McNeil-Frey, likewise).
So about one correct model in ten fails one of them by chance.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tailwatch.risk.backtests import coverage, losses, shortfall
from tailwatch.risk.backtests.coverage import BASEL_WINDOW, TrafficLight, dynamic_quantile, traffic_light
from tailwatch.risk.backtests.density import berkowitz, berkowitz_tail, bias, is_overstated
from tailwatch.risk.backtests.series import SIGNIFICANCE, Dates, ForecastSeries, HypothesisTest
from tailwatch.wording import counted, level

Grade = Literal[
    "pass", "too many breaches", "too few breaches", "overstated", "clustered", "ES too low", "uninformative"
]

# Below this, a VaR breached twice as often as promised would usually get through.
MIN_EXPECTED_BREACHES = 5
TEST_TITLES = {
    "kupiec": "Kupiec",
    "binomial": "exact binomial",
    "independence": "independence",
    "conditional_coverage": "conditional coverage",
    "dynamic_quantile": "dynamic quantile",
    "acerbi_szekely_z1": "Acerbi-Szekely Z1",
    "acerbi_szekely_z2": "Acerbi-Szekely Z2",
    "mcneil_frey": "McNeil-Frey",
    "berkowitz": "Berkowitz",
    "berkowitz_tail": "Berkowitz tail",
}


def judge(
    tests: Mapping[str, HypothesisTest],
    count: int,
    rows: int,
    tail: float,
    overlapping: bool,
    bias: HypothesisTest,
) -> tuple[Grade, str]:
    """Return the grade, and the verdict in words, for `count` breaches in `rows` forecasts.

    `tests` are keyed as TEST_TITLES, and `tail` is 1 - confidence.
    """
    if rows == 0:
        return "uninformative", "No forecast has an outcome yet."
    kind = "non-overlapping forecast" if overlapping else "forecast"
    record = (
        f"The {level(1 - tail)} VaR was breached in {count:,} of {counted(rows, kind)} "
        f"({count / rows:.2%}), against {rows * tail:,.1f} expected."
    )
    grade, finding = _finding(tests, count, rows * tail)
    if (
        is_overstated(bias)
        and grade in ("pass", "uninformative", "too few breaches")
        and count <= rows * tail
    ):
        size = f"Returns were only {bias.statistic:.2f} of their forecast volatility"
        if grade == "too few breaches":
            return grade, f"{record} {finding} {size}."
        return "overstated", f"{record} {size}, too little to be chance: the model overstates the risk."
    return grade, f"{record} {finding}"


def _finding(tests: Mapping[str, HypothesisTest], count: int, expected: float) -> tuple[Grade, str]:
    half = SIGNIFICANCE / 2
    if tests["binomial"].rejects():
        if count > expected:
            return "too many breaches", "That is too many to be chance: the model understates the risk."
        return "too few breaches", "That is too few to be chance: the model overstates the risk."
    if tests["independence"].rejects(half) or tests["dynamic_quantile"].rejects(half):
        return "clustered", (
            "The number is plausible but the timing is not: breaches depend on recent breaches or on the "
            "level of the VaR, so the model does not keep up with the market."
        )
    if tests["acerbi_szekely_z1"].rejects(half) or tests["mcneil_frey"].rejects(half):
        return "ES too low", "The number is plausible, but those losses were larger than the ES said."
    if expected < MIN_EXPECTED_BREACHES or count == 0:
        return "uninformative", "The record is too short to tell a good model from a poor one."
    return "pass", f"That is in line with the model{_reservations(tests)}."


def _reservations(tests: Mapping[str, HypothesisTest]) -> str:
    """Return the clause that ends a passing verdict, naming the tests that reject or could not be run."""
    doubts = []
    if objecting := [TEST_TITLES[name] for name, evidence in tests.items() if evidence.rejects()]:
        doubts.append(f"it fails at the 5% level on: {', '.join(objecting)}")
    if tests["independence"].p_value is None:
        doubts.append("clustering could not be tested")
    if tests["acerbi_szekely_z1"].p_value is None:
        doubts.append("the ES could not be tested")
    if doubts:
        return f", though {'; '.join(doubts)}"
    return ", with no sign of clustering or of an ES set too low"


@dataclass(frozen=True, eq=False)
class Scorecard:
    """A Scorecard holds the grade and all test results for one series of VaR and ES forecasts.

    All figures but `n_forecasts` are for the tested rows: those that have an outcome and do not overlap.
    """

    grade: Grade
    verdict: str
    notes: tuple[str, ...]  # what was left out or assumed; show these with the verdict
    n_forecasts: int
    n_tested: int
    overlapping: bool  # whether some forecasts were left out because their periods overlap
    n_breaches: int
    expected_breaches: float
    tested_as_of: Dates
    tests: dict[str, HypothesisTest]  # keyed and ordered as `verdict.TEST_TITLES`
    traffic_light: TrafficLight | None  # its windows end on `tested_as_of[window - 1:]`
    pinball_loss: float | None
    fissler_ziegel_loss: float | None  # None unless every ES is positive
    bias: HypothesisTest

    @property
    def breach_rate(self) -> float | None:
        return self.n_breaches / self.n_tested if self.n_tested else None


def score_forecasts(series: ForecastSeries, seed: int = 0) -> Scorecard:
    """Test one model's forecasts of one asset or portfolio at one horizon and level."""
    sample = series.non_overlapping()
    rows, count, tail = len(sample), int(sample.breaches.sum()), sample.tail_probability
    tests = _run_tests(sample, seed)
    measured, overlapping = bias(sample), rows < int(series.has_outcome.sum())
    grade, verdict = judge(tests, count, rows, tail, overlapping, measured)
    pinball = joint = None
    if rows:
        pinball = float(losses.pinball_loss(sample.realized, sample.var, tail).mean())
    if rows and (sample.es > 0).all():
        joint = float(losses.fissler_ziegel_loss(sample.realized, sample.var, sample.es, tail).mean())
    return Scorecard(
        grade=grade,
        verdict=verdict,
        notes=_notes(series, sample),
        n_forecasts=len(series),
        n_tested=rows,
        overlapping=overlapping,
        n_breaches=count,
        expected_breaches=rows * tail,
        tested_as_of=sample.as_of,
        tests=tests,
        traffic_light=traffic_light(sample.breaches, tail),
        pinball_loss=pinball,
        fissler_ziegel_loss=joint,
        bias=measured,
    )


def _run_tests(sample: ForecastSeries, seed: int) -> dict[str, HypothesisTest]:
    breaches, follows, tail = sample.breaches, sample.follows, sample.tail_probability
    rows, count = len(sample), int(breaches.sum())
    pit = np.full(rows, np.nan) if sample.pit is None else sample.pit
    rate = coverage.kupiec(count, rows, tail)
    independent = coverage.independence(coverage.transitions(breaches, follows))
    z1, z2 = shortfall.acerbi_szekely(sample)
    return {
        "kupiec": rate,
        "binomial": coverage.exact_binomial(count, rows, tail),
        "independence": independent,
        "conditional_coverage": coverage.conditional_coverage(rate, independent),
        "dynamic_quantile": dynamic_quantile(breaches, sample.var, follows, tail, seed),
        "acerbi_szekely_z1": z1,
        "acerbi_szekely_z2": z2,
        "mcneil_frey": shortfall.mcneil_frey(sample, seed),
        "berkowitz": berkowitz(pit, follows),
        "berkowitz_tail": berkowitz_tail(pit, tail),
    }


def _notes(series: ForecastSeries, sample: ForecastSeries) -> tuple[str, ...]:
    known, rows = int(series.has_outcome.sum()), len(sample)
    counted = {
        "Forecasts left out for want of an outcome or a VaR": len(series) - known,
        "Gaps in the record, across which clustering is not tested": np.sum(~sample.follows[1:]),
        "Forecasts whose VaR is not positive": np.sum(sample.var <= 0),
        "Forecasts left out of the ES tests, which need 0 < VaR <= ES": np.sum(
            ~shortfall.has_usable_es(sample)
        ),
        "Forecasts left out of the Berkowitz tests for want of a probability transform": (
            0 if sample.pit is None else np.isnan(sample.pit).sum()
        ),
    }
    notes = [f"{what}: {count:,}." for what, count in counted.items() if count]
    if rows < known:
        notes.append(
            f"The horizons overlap, so the tests use {rows:,} non-overlapping forecasts. "
            f"Of all {known:,}, {series.breaches.sum() / known:.2%} were breached."
        )
    if 0 < rows < BASEL_WINDOW:
        notes.append(f"The traffic light needs {BASEL_WINDOW} outcomes.")
    if sample.pit is None and sample.quantiles is None and sample.breaches.any():
        notes.append(f"The Acerbi-Szekely p-values assume a Pareto tail of shape {shortfall.DEFAULT_SHAPE}.")
    return tuple(notes)
