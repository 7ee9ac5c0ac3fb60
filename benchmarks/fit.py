"""A GJR skew-t fit of 1,000 returns on one core, against arch and scivol on the same real windows."""

import warnings
from collections.abc import Callable

import numpy as np
import scivol
from arch import arch_model

from benchmarks.fit_accuracy import real_windows
from benchmarks.support import best_seconds, show
from tailwatch.risk.marginals.fit import fit_marginal
from tailwatch.risk.marginals.native import fit_native
from tailwatch.risk.marginals.spec import MarginalSpec

WINDOWS = 100


def with_arch(returns: np.ndarray) -> object:
    return arch_model(100 * returns, o=1, dist="skewt").fit(disp="off", show_warning=False)


def with_scivol(returns: np.ndarray) -> object:
    """It has no constant mean beside GJR, so it gets the easier task: returns with theirs removed."""
    return (scivol.GJRGARCH(1, 1) + scivol.SkewT()).fit(100 * (returns - returns.mean()))


def main() -> None:
    windows, spec = real_windows(WINDOWS), MarginalSpec()

    def milliseconds(fit: Callable[[np.ndarray], object]) -> float:
        fit(windows[0])
        return best_seconds(lambda: [fit(window) for window in windows], repeats=2) / WINDOWS * 1e3

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        arch, peer = milliseconds(with_arch), milliseconds(with_scivol)
    ours = {
        "Tailwatch": milliseconds(lambda returns: fit_native(returns, spec)),
        "Tailwatch, with tails and diagnostics": milliseconds(lambda returns: fit_marginal(returns, spec)),
    }
    show(
        f"GJR skew-t fit, mean of {WINDOWS} windows",
        ["Fit", "CPU ms", "Against arch", "Against scivol"],
        [["arch", f"{arch:.1f}", "", ""], ["scivol", f"{peer:.1f}", "", ""]]
        + [[name, f"{own:.2f}", f"{arch / own:.0f}x", f"{peer / own:.0f}x"] for name, own in ours.items()],
    )


if __name__ == "__main__":
    main()
