"""The script a competent user would write with arch, SciPy and vectorised NumPy. It uses nothing of ours."""

from dataclasses import dataclass

import numpy as np
from arch import arch_model
from arch.univariate import SkewStudent
from scipy import optimize, stats

TAIL_SHARE = 0.1


@dataclass(frozen=True)
class Margin:
    """A GJR skew-t fit to returns in percent, with generalized Pareto tails if `tails` is given."""

    params: np.ndarray  # mu, omega, alpha, gamma, beta, nu, skew
    next_variance: float
    residuals: np.ndarray
    ordered: np.ndarray
    tails: tuple[tuple[float, float, float], ...] | None  # threshold, shape, scale of losses, then of gains

    def quantile(self, p: np.ndarray) -> np.ndarray:
        if self.tails is None:
            return SkewStudent().ppf(p, self.params[5:])
        z = np.interp(p, np.linspace(0, 1, len(self.ordered)), self.ordered)
        for sign, tail, (threshold, shape, scale) in zip((-1, 1), (p, 1 - p), self.tails, strict=True):
            beyond = tail < TAIL_SHARE
            z[beyond] = sign * (threshold + scale / shape * ((tail[beyond] / TAIL_SHARE) ** -shape - 1))
        return z


def fit_margin(returns: np.ndarray, gpd_tails: bool = True) -> Margin:
    fit = arch_model(100 * returns, p=1, o=1, q=1, dist="skewt").fit(disp="off", show_warning=False)
    z = np.asarray(fit.std_resid)
    tails = (_fit_tail(-z), _fit_tail(z)) if gpd_tails else None
    return Margin(fit.params.to_numpy(), fit.forecast(horizon=1).variance.iloc[-1, 0], z, np.sort(z), tails)


def _fit_tail(values: np.ndarray) -> tuple[float, float, float]:
    threshold = float(np.quantile(values, 1 - TAIL_SHARE))
    shape, _, scale = stats.genpareto.fit(values[values > threshold] - threshold, floc=0)
    return threshold, shape, scale


def fit_copula(margins: list[Margin]) -> tuple[np.ndarray, float]:
    """Correlation from Kendall's tau, and degrees of freedom by maximum likelihood."""
    z = np.column_stack([margin.residuals for margin in margins])
    correlation = np.eye(len(margins))
    for i, j in zip(*np.triu_indices(len(margins), 1), strict=True):
        correlation[i, j] = correlation[j, i] = np.sin(
            np.pi / 2 * stats.kendalltau(z[:, i], z[:, j]).statistic
        )
    values, vectors = np.linalg.eigh(correlation)
    correlation = (vectors * np.maximum(values, 1e-6)) @ vectors.T
    correlation /= np.sqrt(np.outer(correlation.diagonal(), correlation.diagonal()))
    u = stats.rankdata(z, axis=0) / (len(z) + 1)

    def cost(nu: float) -> float:
        x = stats.t.ppf(u, nu)
        return stats.t.logpdf(x, nu).sum() - stats.multivariate_t.logpdf(x, shape=correlation, df=nu).sum()

    return correlation, optimize.minimize_scalar(cost, bounds=(2.1, 100), options={"xatol": 0.01}).x


def simulate(
    margins: list[Margin], correlation: np.ndarray, nu: float, paths: int, days: int, seed: int = 1
) -> np.ndarray:
    """Summed log returns, (assets, paths)."""
    rng, factor = np.random.default_rng(seed), np.linalg.cholesky(correlation)
    mu, omega, alpha, gamma, beta = np.array([margin.params[:5] for margin in margins]).T[:, :, None]
    variance = np.array([[margin.next_variance] for margin in margins])
    total = np.zeros((len(margins), paths))
    for _ in range(days):
        x = factor @ rng.standard_normal(total.shape) * np.sqrt(nu / rng.chisquare(nu, paths))
        u = np.clip(stats.t.cdf(x, nu), 1e-12, 1 - 1e-12)
        shock = np.sqrt(variance) * np.array([each.quantile(p) for each, p in zip(margins, u, strict=True)])
        total += mu + shock
        variance = omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variance
    return total / 100


def var_and_es(log_returns: np.ndarray, weights: np.ndarray, confidence: float = 0.99) -> tuple[float, float]:
    losses = -weights @ np.expm1(log_returns)
    var = np.quantile(losses, confidence)
    return float(var), float(losses[losses >= var].mean())


def one_window(
    returns: np.ndarray, weights: np.ndarray, paths: int, days: int, gpd_tails: bool = True
) -> tuple[float, float]:
    """99% VaR and ES from a window of decimal log returns, (dates, assets)."""
    margins = [fit_margin(column, gpd_tails) for column in np.asarray(returns).T]
    return var_and_es(simulate(margins, *fit_copula(margins), paths, days), weights)
