"""How often each backtest rejects correct and wrong forecasts, and what a scorecard costs.

Run as `python -m benchmarks.backtest_power [RECORDS]`.
"""

import sys
from collections import Counter
from functools import partial

import numpy as np
from scipy.special import poch, stdtr, stdtrit

from benchmarks.support import best_seconds, show
from tailwatch.risk.backtests.losses import confidence_set_p_values, diebold_mariano, pinball_loss
from tailwatch.risk.backtests.scorecard import TEST_TITLES, score_forecasts
from tailwatch.risk.backtests.series import ForecastSeries

FAULTS = ("correct", "VaR 20% low", "stale volatility", "thin tail")


def simulated_forecasts(
    rng: np.random.Generator, rows: int, confidence: float, fault: str = "correct", nu: float = 5.0
) -> ForecastSeries:
    """Student t returns with a persistent volatility, and forecasts of them with one of FAULTS."""
    tail, memory = 1 - confidence, 0.97 ** np.arange(150)
    sigma = 0.01 * np.exp(0.1 * np.convolve(rng.standard_normal(rows + 149), memory, "valid"))
    realized = sigma * rng.standard_t(nu, rows)
    if fault == "VaR 20% low":
        sigma = 0.8 * sigma
    elif fault == "stale volatility":
        sigma = np.full(rows, np.quantile(realized, tail) / stdtrit(nu, tail))
    elif fault == "thin tail":
        sigma, nu = sigma * stdtrit(nu, tail) / stdtrit(200, tail), 200
    cut = stdtrit(nu, tail)
    density = poch(nu / 2, 0.5) / np.sqrt(nu * np.pi) * (1 + cut**2 / nu) ** (-(nu + 1) / 2)
    es = sigma * density * (nu + cut**2) / ((nu - 1) * tail)
    days = np.datetime64("2000-01-01") + np.arange(rows + 1)
    pit = stdtr(nu, realized / sigma)
    return ForecastSeries(days[:-1], days[1:], realized, -cut * sigma, es, confidence, pit, sigma)


def rejection_rates(records: int, rows: int, confidence: float, fault: str) -> dict[str, float]:
    """The share of records that each test rejects at 5%, and under "grade" the share given a failing one."""
    rng, rejected = np.random.default_rng(rows), Counter[str]()
    for _ in range(records):
        card = score_forecasts(simulated_forecasts(rng, rows, confidence, fault))
        rejected.update(name for name, evidence in card.tests.items() if evidence.rejects())
        rejected["grade"] += card.grade not in ("pass", "uninformative")
    return {name: rejected[name] / records for name in (*TEST_TITLES, "grade")}


def ranking_rates(records: int, rows: int = 1000, tail: float = 0.025) -> list[str]:
    """How often Diebold-Mariano, and the 90% confidence set, tell apart two VaRs that are equally good."""
    rng, rejected = np.random.default_rng(rows), np.zeros(2)
    for _ in range(records):
        series = simulated_forecasts(rng, rows, 1 - tail)
        challengers = series.var * np.exp(0.2 * rng.standard_normal((2, rows)))
        losses = pinball_loss(series.realized, challengers, tail)
        dropped = confidence_set_p_values(losses.T, draws=200).min() <= 0.1
        rejected += diebold_mariano(losses[0], losses[1]).rejects(), dropped
    return [f"{count / records:.1%}" for count in rejected]


def main() -> None:
    records = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    sizes = [(250, 0.99), (1000, 0.99), (2500, 0.975), (5785, 0.99)]
    tables = {
        "Size on correct forecasts": {f"{n} at {c:.1%}": (n, c, "correct") for n, c in sizes},
        "Power on 2,500 days at 97.5%": {fault: (2500, 0.975, fault) for fault in FAULTS[1:]},
    }
    for title, cases in tables.items():
        rates = [rejection_rates(records, *case) for case in cases.values()]
        rows = [[TEST_TITLES.get(name, name), *(f"{r[name]:.1%}" for r in rates)] for name in rates[0]]
        show(f"{title}, {records} records", ["test", *cases], rows)
    show(
        "Size on equally good models",
        ["Diebold-Mariano, 5%", "confidence set, 10%"],
        [ranking_rates(records)],
    )
    series = [simulated_forecasts(np.random.default_rng(0), 5785, level) for level in (0.95, 0.975, 0.99)]
    costs = [[s.confidence, f"{1000 * best_seconds(partial(score_forecasts, s)):.1f}"] for s in series]
    show("5,785 days", ["confidence", "CPU ms a scorecard"], costs)


if __name__ == "__main__":
    main()
