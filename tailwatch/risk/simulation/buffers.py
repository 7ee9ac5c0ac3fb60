"""The arrays handed to the compiled kernel."""

from typing import NamedTuple

import numpy as np

from tailwatch.errors import InputError
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.marginals.dynamics import Dynamics
from tailwatch.risk.simulation.kernels import BLOCK_PATHS, TILE, Array
from tailwatch.risk.simulation.model import HistoricalShocks, PathModel, correlation_day
from tailwatch.risk.simulation.tables import mixing_table, residual_tables

FACTOR_DAYS = sorted({correlation_day(step) for step in range(512)})


class KernelModel(NamedTuple):
    """A model as the kernel reads it. An array that the model has no use for is empty."""

    terms: Array  # (assets, 9): mu, phi, intercept, alpha, gamma, beta, first mean, first variance, in_logs
    bound: Array  # (assets,)
    history: Array = np.empty((0, 0), np.float32)  # (assets, dates)
    normal_rows: int = 0  # normals a path draws each step: one per asset, then one for a t copula's mixing
    factors: Array = np.empty(
        (0, 0, 0), np.float32
    )  # Cholesky factors for FACTOR_DAYS, padded to whole tiles
    tables: Array = np.empty((0, 0, 2), np.float32)
    reach: np.float32 = np.float32(0)
    mixing: Array = np.empty((0, 2), np.float32)
    mixing_reach: np.float32 = np.float32(0)


class Job(NamedTuple):
    """One call's request, and the arrays that take its results."""

    key: Array
    first_block: int
    resumes: bool  # its one block goes on from the state that the workspace holds
    horizons: Array
    active: Array
    factor_of_step: Array
    log_returns: Array
    bounded: Array


def kernel_model(model: PathModel, steps: int | None) -> KernelModel:
    terms = np.array([_terms(each) for each in model.dynamics], dtype=np.float32)
    plan, shocks = KernelModel(terms, model.bounds.astype(np.float32)), model.shocks
    if isinstance(shocks, HistoricalShocks):
        return plan._replace(history=np.array(shocks.residuals.T, dtype=np.float32, order="C"))
    tables, reach = residual_tables(shocks.distributions, shocks.nu)
    plan = plan._replace(tables=tables, reach=np.float32(reach), normal_rows=model.assets)
    if shocks.copula.family != "independent":
        plan = plan._replace(factors=_factors(shocks.copula, steps))
    if shocks.nu is not None:
        mixing, reach = mixing_table(shocks.nu)
        plan = plan._replace(mixing=mixing, mixing_reach=np.float32(reach), normal_rows=model.assets + 1)
    return plan


def make_workspace(assets: int) -> tuple[Array, ...]:
    """Scratch for one block. Each call has its own, so threads can share a plan."""
    n = BLOCK_PATHS
    lanes, words, cells = np.empty(3 * n + 1, np.uint64), np.empty(2 * n, np.uint32), np.empty(n, np.uint32)
    normals, mixed = np.zeros((assets + TILE) * n, np.float32), np.empty(TILE * n, np.float32)
    ones, mixing, z = np.ones((3, n), np.float32)
    return lanes, words, normals, mixed, ones, mixing, z, cells, np.empty((assets, 3 * n), np.float32)


def _terms(d: Dynamics) -> tuple[float, ...]:
    variance = 2 * np.log(d.next_sigma) if d.in_logs else d.next_sigma**2
    return d.mu, d.phi, d.intercept, d.alpha, d.gamma, d.beta, d.next_mean, variance, d.in_logs


def _factors(copula: Copula, steps: int | None) -> Array:
    days = [0] if copula.long_run is None else [day for day in FACTOR_DAYS if steps is None or day < steps]
    assets = len(copula.correlation)
    padded = -(-assets // TILE) * TILE
    factors = np.zeros((len(days), padded, padded), np.float32)
    for factor, day in zip(factors, days, strict=True):
        correlation = copula.correlation_after(day)
        if not (np.isfinite(correlation).all() and np.abs(correlation.diagonal() - 1).max() < 1e-6):
            raise InputError("The copula's correlation must be finite, with ones on its diagonal.")
        try:
            factor[:assets, :assets] = np.linalg.cholesky(correlation)
        except np.linalg.LinAlgError:
            raise InputError("The copula's correlation is not positive definite: repair it first.") from None
    return factors
