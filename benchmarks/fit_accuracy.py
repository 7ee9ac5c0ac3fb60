"""Whether speed costs accuracy: the compiled GJR skew-t fit against arch's, on 2,000 real windows."""

import sys
from collections import Counter

import numpy as np
import pandas as pd

from benchmarks.support import reference_data, show
from tailwatch.risk.marginals.arch_engine import fit_with_arch
from tailwatch.risk.marginals.fit import fit_marginal
from tailwatch.risk.marginals.native import fit_native
from tailwatch.risk.marginals.spec import MarginalSpec

WINDOW = 1000
TOLERANCE = 0.01


def real_windows(count: int, seed: int = 0) -> list[np.ndarray]:
    """Half from 20 stocks since 1990, stale ones among them, and half from 418 stocks since 2008."""
    rng, windows = np.random.default_rng(seed), []
    for name in ("us_20_stocks", "us_418_stocks"):
        prices = pd.read_csv(reference_data() / "universe" / f"{name}.csv.gz", index_col=0).to_numpy()
        returns = np.diff(np.log(prices), axis=0)
        for _ in range(count // 2):
            start = rng.integers(len(returns) - WINDOW)
            windows.append(returns[start : start + WINDOW, rng.integers(returns.shape[1])].copy())
    return windows


def main(count: int = 2000) -> None:
    spec, windows = MarginalSpec(), real_windows(count)
    # Both engines' figures are at persistence of at most 0.99999, from the same starting variance.
    peaks, rows = np.array([fit_with_arch(window, spec).loglik for window in windows]), []
    for start, core in {"afresh": None, "from the core": slice(20, -20)}.items():
        fits = [fit_marginal(window, spec, core=core) for window in windows]
        lead = np.array([fit_native(window, spec, core=core).loglik for window in windows]) - peaks
        figures = f"{(lead > -TOLERANCE).mean():.2%}", (lead > TOLERANCE).sum(), f"{-lead.min():.3f}"
        rows.append([start, *figures, dict(Counter(fit.status for fit in fits))])
    header = ["Search", "Within 0.01 or better", "Better by more", "Worst shortfall", "Statuses"]
    show(f"Log-likelihood against arch, {len(windows):,} windows", header, rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
