"""Simulate paths of daily log returns, block by block."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.marginals.dynamics import Dynamics
from tailwatch.risk.simulation.kernels import BLOCK_PATHS, TILE, Array, simulate_path_blocks
from tailwatch.risk.simulation.model import HistoricalShocks, PathModel, correlation_day
from tailwatch.risk.simulation.tables import mixing_table, residual_tables

FACTOR_DAYS = sorted({correlation_day(step) for step in range(512)})

VALUES_IN_A_STRIDE = 4_000_000


@dataclass(frozen=True)
class Seed:
    """The user's seed, and a number for the day (its ordinal, say) so that days draw independently."""

    seed: int
    day: int

    def key(self) -> Array:
        # Fixed-width words, so that no two pairs run together into the same entropy.
        words = np.array([int(self.seed) % 2**64, int(self.day) % 2**64], dtype="<u8").view("<u4")
        return np.random.SeedSequence(words).generate_state(3, np.uint64)


def block_count(paths: int) -> int:
    return -(-paths // BLOCK_PATHS)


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


class PathJob(NamedTuple):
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


@dataclass(frozen=True, eq=False)
class Paths:
    """Some or all of a simulation's paths."""

    log_returns: NDArray[np.float32]  # (horizons, assets, paths), summed up to each horizon
    bounded: NDArray[np.int64]  # (assets,) moves that the bound cut, up to the longest horizon
    moves: NDArray[np.int64]  # (assets,) all moves made

    def release(self) -> None:
        """Free the returns now, whoever else still refers to this object."""
        object.__setattr__(self, "log_returns", np.empty((0, 0, 0), np.float32))


@dataclass(frozen=True, eq=False)
class Simulator:
    """A model with its tables and Cholesky factors. It can be pickled, and shared between threads."""

    model: PathModel
    compiled: KernelModel
    most_steps: int | None

    @classmethod
    def prepare(cls, model: PathModel, most_steps: int | None = None) -> "Simulator":
        """`most_steps` saves the factors of later days."""
        return cls(model, kernel_model(model, most_steps), most_steps)

    def simulate(self, horizons: Sequence[int], paths: int, seed: Seed, blocks: range | None = None) -> Paths:
        """Run the given `blocks` (default: all) of a simulation of `paths`; horizons count steps.

        A path depends on the model, the seed and its own number alone.
        """
        return self._run(horizons, 0, path_range(paths, blocks), seed, make_workspace(self.model.assets))

    def walk(self, horizons: Sequence[int], paths: int, seed: Seed, block: int) -> Iterator[Array]:
        """One block's `log_returns` at any number of rising horizons, a few at a time to bound memory."""
        span, work = path_range(paths, range(block, block + 1)), make_workspace(self.model.assets)
        stride = max(VALUES_IN_A_STRIDE // (self.model.assets * BLOCK_PATHS), 1)
        for first in range(0, len(horizons), stride):
            taken = horizons[first - 1] if first else 0
            yield self._run(horizons[first : first + stride], taken, span, seed, work).log_returns

    def _run(
        self, horizons: Sequence[int], taken: int, span: range, seed: Seed, work: tuple[Array, ...]
    ) -> Paths:
        steps, factor_days = longest(horizons), FACTOR_DAYS[: len(self.compiled.factors)]
        if self.most_steps is not None and steps > self.most_steps:
            raise InputError(f"The simulator was prepared for {self.most_steps} steps, not {steps}.")
        job = PathJob(
            key=seed.key(),
            first_block=span.start // BLOCK_PATHS,
            resumes=taken > 0,
            horizons=np.array(horizons, dtype=np.int64) - taken,
            active=self.model.open_markets(steps)[taken:],
            factor_of_step=np.searchsorted(factor_days, np.arange(taken, steps), side="right") - 1,
            log_returns=np.empty((len(horizons), self.model.assets, len(span)), np.float32),
            bounded=np.zeros(self.model.assets, np.int64),
        )
        simulate_path_blocks(self.compiled, job, work)
        return Paths(job.log_returns, job.bounded, job.active.sum(axis=0) * len(span))


def enumerate_history(model: PathModel) -> Paths:
    """The exact one-step scenarios of historical shocks: one path per date, in the dates' order."""
    if not isinstance(model.shocks, HistoricalShocks):
        raise InputError("Only historical shocks can be enumerated; simulate a copula instead.")
    mean, sigma = np.array([(each.next_mean, each.next_sigma) for each in model.dynamics]).T
    is_open = model.open_markets(1)[0]
    free = ((mean + sigma * model.shocks.residuals) * is_open).T
    moves = np.clip(free, -model.bounds[:, None], model.bounds[:, None])
    log_returns = np.ascontiguousarray(moves[None], dtype=np.float32)
    return Paths(log_returns, (moves != free).sum(axis=1), is_open * free.shape[1])


def longest(horizons: Sequence[int]) -> int:
    if len(horizons) == 0 or min(horizons) < 1 or any(each != int(each) for each in horizons):
        raise InputError(f"Horizons must be whole numbers of 1 or more, not {list(horizons)}.")
    return int(max(horizons))


def path_range(paths: int, blocks: range | None) -> range:
    if paths < 1:
        raise InputError(f"The number of paths must be 1 or more, not {paths}.")
    if blocks is None:
        return range(paths)
    if blocks.step != 1 or not 0 <= blocks.start < blocks.stop <= block_count(paths):
        raise InputError(f"{blocks} is not a run of the {block_count(paths)} blocks of {paths} paths.")
    return range(paths)[blocks.start * BLOCK_PATHS : blocks.stop * BLOCK_PATHS]
