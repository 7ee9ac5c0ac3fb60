"""Simulation against the baseline script, on one fitted model of 20 stocks. Set OPENBLAS_NUM_THREADS=1."""

import argparse
import time
import tracemalloc
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from benchmarks import baseline
from benchmarks.support import best_seconds, reference_data, show
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.marginals.marginal import GarchDynamics
from tailwatch.risk.simulation.model import CopulaShocks, PathModel
from tailwatch.risk.simulation.paths import PathSimulator, Seed
from tests.books import measure

PATHS, DAYS = 100_000, 10


@dataclass(frozen=True)
class BaselineLaw:
    """The baseline's own quantile function, so that both sides simulate the same model."""

    margin: baseline.Margin

    def quantile(self, p: np.ndarray) -> np.ndarray:
        return self.margin.quantile(p)

    def upper_quantile(self, q: np.ndarray) -> np.ndarray:
        return self.margin.quantile(1 - q)


def path_model(margins: list[baseline.Margin], correlation: np.ndarray, nu: float) -> PathModel:
    def dynamics(margin: baseline.Margin) -> GarchDynamics:
        mu, omega, alpha, gamma, beta = margin.params[:5]
        return GarchDynamics(
            mu / 100, 0, omega / 1e4, alpha, gamma, beta, mu / 100, margin.next_variance**0.5 / 100
        )

    shocks = CopulaShocks(Copula("t", correlation, nu), tuple(map(BaselineLaw, margins)))
    return PathModel(tuple(map(dynamics, margins)), shocks)


def ours(model: PathModel, paths: int, horizons: list[int]) -> float:
    pieces = [PathSimulator.prepare(model).simulate(horizons, paths, Seed(1, 0))]
    return measure(pieces, -1, np.full(model.assets, 1 / model.assets), [0.95, 0.975, 0.99]).var[0, -1]


def race(margins: list[baseline.Margin], correlation: np.ndarray, nu: float, peer_paths: int) -> list[str]:
    start = time.process_time()
    returns = baseline.simulate(margins, correlation, nu, peer_paths, DAYS)
    peer_var, _ = baseline.var_and_es(returns, np.full(len(margins), 1 / len(margins)))
    peer = (time.process_time() - start) * PATHS / peer_paths
    work = partial(ours, path_model(margins, correlation, nu), PATHS, [DAYS])
    own = best_seconds(work)
    return [f"{peer:.1f}", f"{own:.3f}", f"{peer / own:.0f}x", f"{peer_var:.4f}", f"{work():.4f}"]


def large_book(margins: list[baseline.Margin], nu: float, assets: int = 418) -> tuple[str, str]:
    model = path_model([margins[i % len(margins)] for i in range(assets)], 0.4 + 0.6 * np.eye(assets), nu)
    tracemalloc.start()
    seconds = best_seconds(partial(ours, model, PATHS, [1, DAYS]), repeats=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{assets} assets, 100,000 paths, 1 and 10 days", f"{seconds:.1f} s, {peak / 1e6:.0f} MB allocated"


def main(peer_paths: int = PATHS) -> None:
    prices = pd.read_csv(reference_data() / "universe" / "us_20_stocks.csv.gz", index_col=0)
    margins = [baseline.fit_margin(each) for each in np.diff(np.log(prices.to_numpy()[-1001:]), axis=0).T]
    correlation, nu = baseline.fit_copula(margins)
    model = path_model(margins, correlation, nu)
    first = best_seconds(partial(ours, model, 1000, [1]), repeats=1)
    distributions = {"skew-t": [replace(margin, tails=None) for margin in margins], "GPD tails": margins}
    show(
        "20 assets, 10 days, 100,000 paths, with tables and measures (CPU seconds)",
        ["Residuals", "Baseline", "Tailwatch", "Ratio", "Baseline VaR", "Tailwatch VaR"],
        [[name, *race(each, correlation, nu, peer_paths)] for name, each in distributions.items()],
    )
    window = best_seconds(partial(ours, model, 10_000, [1]), repeats=20)
    rows = [
        ("Compiling, or loading the cache", f"{first:.1f} s"),
        ("20 assets, 10,000 paths, 1 day", f"{window * 1e3:.1f} ms"),
        large_book(margins, nu),
    ]
    show("Other cases", ["Case", "Cost"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--peer-paths", type=int, default=PATHS, help="time the baseline on fewer, and scale up"
    )
    main(parser.parse_args().peer_paths)
