"""Distributions with exact quantiles, and small models made of them."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.marginals.marginal import GarchDynamics
from tailwatch.risk.simulation.model import CopulaShocks, HistoricalShocks, PathModel
from tailwatch.risk.simulation.paths import PathSimulator, Seed

GJR = GarchDynamics(3e-4, 0.1, 4e-6, 0.03, 0.12, 0.88, -1e-3, 0.025, factor_term=1e-6)
EGARCH = GarchDynamics(2e-4, -0.05, -0.25, 0.15, -0.08, 0.97, 1e-3, 0.02, in_logs=True)


@dataclass(frozen=True)
class Distribution:
    """Unit-variance t (normal without `nu`), whose gains are stretched by `gains`."""

    nu: float | None = None
    gains: float = 1.0

    def quantile(self, p):
        z = self._symmetric(p)
        return np.where(z > 0, self.gains * z, z)

    def upper_quantile(self, q):
        z = -self._symmetric(q)
        return np.where(z > 0, self.gains * z, z)

    def _symmetric(self, p):
        return special.ndtri(p) if self.nu is None else special.stdtrit(self.nu, p) * np.sqrt(1 - 2 / self.nu)


def constant(sigma):
    return GarchDynamics(0, 0, sigma**2, 0, 0, 0, 0, sigma)


def common(assets, rho):
    return rho + (1 - rho) * np.eye(assets)


def normal_model(dynamics, rho=0.5, nu=None, **options):
    copula = Copula("t" if nu else "gaussian", common(len(dynamics), rho), nu)
    return PathModel(tuple(dynamics), CopulaShocks(copula, (Distribution(),) * len(dynamics)), **options)


def mixed_model(family="t", **options):
    """Six assets, so the correlation spans two tiles, with both recursions and a moving correlation."""
    rng = np.random.default_rng(0)
    if family == "historical":
        return PathModel((GJR, EGARCH) * 3, HistoricalShocks(rng.standard_t(6, (500, 6))), **options)
    correlation = np.corrcoef(rng.standard_normal((6, 12)))
    copula = Copula(family, correlation, 5.0, long_run=common(6, 0.6), persistence=0.8)
    distributions = (Distribution(4, 0.8), Distribution(7), Distribution()) * 2
    return PathModel((GJR, EGARCH) * 3, CopulaShocks(copula, distributions), **options)


def run(model, horizons, paths, seed=1, **options):
    return PathSimulator.prepare(model).simulate(horizons, paths, Seed(seed, 0), **options)
