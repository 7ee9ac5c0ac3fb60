"""This module turns backtest results into a grade and a sentence or two.

Three questions are asked in turn, each at 5%: the number of breaches (exact binomial), their timing
(Christoffersen and dynamic quantile, 2.5% each) and their size (Acerbi-Szekely Z1 and McNeil-Frey, likewise).
So about one correct model in ten fails one of them by chance.
"""

from collections.abc import Mapping
from typing import Literal

from tailwatch.risk.backtests.density import is_overstated
from tailwatch.risk.backtests.series import SIGNIFICANCE, HypothesisTest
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
