"""Copula fits on simulated data, against SciPy's Kendall matrix alone."""

from functools import partial
from itertools import combinations

import numpy as np
from scipy import stats

from benchmarks.support import best_seconds, show
from tailwatch.risk.copulas.fit import fit_copula
from tailwatch.risk.copulas.spec import CopulaSpec


def main() -> None:
    x = stats.multivariate_t(shape=0.4 + 0.6 * np.eye(20), df=5, seed=0).rvs(1000)
    peer = best_seconds(lambda: [stats.kendalltau(a, b) for a, b in combinations(x.T, 2)])
    rows = []
    for name, spec in {
        "Kendall": CopulaSpec(),
        "DCC": CopulaSpec(dynamics="dcc"),
        "Market DCC": CopulaSpec(dynamics="market-dcc"),
        "likelihood": CopulaSpec(estimator="likelihood"),
        "fixed point": CopulaSpec(estimator="fixed-point"),
    }.items():
        seconds = best_seconds(partial(fit_copula, x, spec))
        rows.append((name, f"{1000 * seconds:.1f}", f"{peer / seconds:.1f}"))
    show("t copula, 20 assets, 1,000 dates", ("fit", "CPU ms", "SciPy's tau matrix / whole fit"), rows)


if __name__ == "__main__":
    main()
