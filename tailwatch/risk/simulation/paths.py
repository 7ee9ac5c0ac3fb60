"""This module simulates paths of daily log returns, block by block.

Each path has a random stream of its own, fixed by the seed, the day and the path's number.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.marginals.marginal import GarchDynamics
from tailwatch.risk.simulation.kernels import BLOCK_PATHS, TILE, Array, simulate_path_blocks
from tailwatch.risk.simulation.model import HistoricalShocks, PathModel, correlation_day
from tailwatch.risk.simulation.tables import mixing_table, residual_tables

CHOLESKY_DAYS = sorted({correlation_day(step) for step in range(512)})

MAX_MOVES_PER_STAGE = 4_000_000  # the most moves held at once when many horizons are simulated in stages


@dataclass(frozen=True)
class Seed:
    """A Seed joins the user's seed with the day's number, so that days draw independently."""

    seed: int
    day: int

    def key(self) -> Array:
        """Return the three 64-bit words from which the kernels derive all their random numbers."""
        # The words have a fixed width, so that no two pairs run together into the same entropy.
        words = np.array([int(self.seed) % 2**64, int(self.day) % 2**64], dtype="<u8").view("<u4")
        return np.random.SeedSequence(words).generate_state(3, np.uint64)


def block_count(paths: int) -> int:
    """Return how many blocks of BLOCK_PATHS paths it takes to hold `paths`."""
    return -(-paths // BLOCK_PATHS)


class KernelModel(NamedTuple):
    """A KernelModel holds a PathModel as the kernel's arrays. Those that it does not use are empty."""

    # Each row is mu, phi, intercept, alpha, gamma, beta, the first mean and variance, and in_logs.
    parameters: Array  # (assets, 9)
    bound: Array  # (assets,) the largest absolute daily move
    history: Array = np.empty((0, 0), np.float32)  # (assets, dates) the residuals of historical shocks
    # the normals that a path draws each step: one per asset, and one for a t's chi-square
    normal_rows: int = 0
    cholesky: Array = np.empty((0, 0, 0), np.float32)  # a factor for each of CHOLESKY_DAYS, in whole tiles
    tables: Array = np.empty((0, 0, 2), np.float32)  # (assets, cells, 2) from copula variate to residual
    limit: np.float32 = np.float32(0)  # the largest absolute variate that `tables` cover
    mixing: Array = np.empty((0, 2), np.float32)  # (cells, 2) from a normal to sqrt(nu / chi-square)
    mixing_limit: np.float32 = np.float32(0)


class PathJob(NamedTuple):
    """A PathJob says which blocks and steps one kernel call simulates, and holds its results."""

    key: Array
    first_block: int
    resumes: bool  # whether its one block goes on from the state that the workspace holds
    horizons: Array
    active: Array
    cholesky_of_step: Array
    log_returns: Array
    bounded: Array


def kernel_model(model: PathModel, steps: int | None) -> KernelModel:
    """Return the model as the kernel's arrays, with Cholesky factors for `steps` steps (None: any)."""
    parameters = np.array([_parameters(each) for each in model.dynamics], dtype=np.float32)
    compiled, shocks = KernelModel(parameters, model.bounds.astype(np.float32)), model.shocks
    if isinstance(shocks, HistoricalShocks):
        return compiled._replace(history=np.array(shocks.residuals.T, dtype=np.float32, order="C"))
    tables, limit = residual_tables(shocks.distributions, shocks.nu)
    compiled = compiled._replace(tables=tables, limit=np.float32(limit), normal_rows=model.assets)
    if shocks.copula.family != "independent":
        compiled = compiled._replace(cholesky=_cholesky_factors(shocks.copula, steps))
    if shocks.nu is not None:
        mixing, limit = mixing_table(shocks.nu)
        compiled = compiled._replace(
            mixing=mixing, mixing_limit=np.float32(limit), normal_rows=model.assets + 1
        )
    return compiled


def make_workspace(assets: int) -> tuple[Array, ...]:
    """Return the kernel's scratch arrays for one block. Each call has its own, so that it is thread-safe."""
    n = BLOCK_PATHS
    lanes, words, cells = np.empty(3 * n + 1, np.uint64), np.empty(2 * n, np.uint32), np.empty(n, np.uint32)
    normals, mixed = np.zeros((assets + TILE) * n, np.float32), np.empty(TILE * n, np.float32)
    ones, mixing, z = np.ones((3, n), np.float32)
    return lanes, words, normals, mixed, ones, mixing, z, cells, np.empty((assets, 3 * n), np.float32)


def _parameters(d: GarchDynamics) -> tuple[float, ...]:
    variance = 2 * np.log(d.next_sigma) if d.in_logs else d.next_sigma**2
    return d.mu, d.phi, d.intercept, d.alpha, d.gamma, d.beta, d.next_mean, variance, d.in_logs


def _cholesky_factors(copula: Copula, steps: int | None) -> Array:
    """Return the Cholesky factors of the correlations expected on CHOLESKY_DAYS, padded to whole tiles.

    A copula with constant correlations has only one.
    """
    days = [0] if copula.long_run is None else [day for day in CHOLESKY_DAYS if steps is None or day < steps]
    assets = len(copula.correlation)
    padded = -(-assets // TILE) * TILE
    cholesky = np.zeros((len(days), padded, padded), np.float32)
    for factor, day in zip(cholesky, days, strict=True):
        correlation = copula.correlation_after(day)
        if not (np.isfinite(correlation).all() and np.abs(correlation.diagonal() - 1).max() < 1e-6):
            raise InputError("The copula's correlation must be finite, with ones on its diagonal.")
        try:
            factor[:assets, :assets] = np.linalg.cholesky(correlation)
        except np.linalg.LinAlgError:
            raise InputError("The copula's correlation is not positive definite: repair it first.") from None
    return cholesky


@dataclass(frozen=True, eq=False)
class Paths:
    """Paths holds some or all of a simulation's paths, as moves summed from today's close to each horizon."""

    # (horizons, assets, paths); differences for a series that is not in logs
    log_returns: NDArray[np.float32]
    # (assets,) counts of the daily moves that the bound cut, up to the last horizon
    bounded_counts: NDArray[np.int64]
    move_counts: NDArray[np.int64]  # (assets,) counts of all daily moves

    def release(self) -> None:
        """Free the returns now, whoever else still refers to this object."""
        object.__setattr__(self, "log_returns", np.empty((0, 0, 0), np.float32))


@dataclass(frozen=True, eq=False)
class PathSimulator:
    """A PathSimulator draws paths of a PathModel. It can be pickled, and shared between threads."""

    model: PathModel
    compiled: KernelModel
    max_steps: int | None

    @classmethod
    def prepare(cls, model: PathModel, max_steps: int | None = None) -> "PathSimulator":
        """Build the model's quantile tables and Cholesky factors, for horizons up to `max_steps` if given."""
        return cls(model, kernel_model(model, max_steps), max_steps)

    def simulate(self, horizons: Sequence[int], paths: int, seed: Seed, blocks: range | None = None) -> Paths:
        """Return the given `blocks` (default: all) of a simulation of `paths`. Horizons count steps.

        A path depends only on the model, the seed and its own number.
        """
        return self._run(horizons, 0, path_range(paths, blocks), seed, make_workspace(self.model.assets))

    def simulate_in_stages(
        self, horizons: Sequence[int], paths: int, seed: Seed, block: int
    ) -> Iterator[Array]:
        """Yield one block's summed log returns as (horizons, assets, paths), a few horizons at a time.

        The `horizons` must rise. Memory stays bounded however many there are.
        """
        span, work = path_range(paths, range(block, block + 1)), make_workspace(self.model.assets)
        stride = max(MAX_MOVES_PER_STAGE // (self.model.assets * BLOCK_PATHS), 1)
        for first in range(0, len(horizons), stride):
            taken = horizons[first - 1] if first else 0
            yield self._run(horizons[first : first + stride], taken, span, seed, work).log_returns

    def _run(
        self, horizons: Sequence[int], taken: int, span: range, seed: Seed, work: tuple[Array, ...]
    ) -> Paths:
        """Simulate the paths in `span`, going on from the state in `work` if steps were `taken`."""
        steps, cholesky_days = longest_horizon(horizons), CHOLESKY_DAYS[: len(self.compiled.cholesky)]
        if self.max_steps is not None and steps > self.max_steps:
            raise InputError(f"The simulator was prepared for {self.max_steps} steps, not {steps}.")
        job = PathJob(
            key=seed.key(),
            first_block=span.start // BLOCK_PATHS,
            resumes=taken > 0,
            horizons=np.array(horizons, dtype=np.int64) - taken,
            active=self.model.open_markets(steps)[taken:],
            cholesky_of_step=np.searchsorted(cholesky_days, np.arange(taken, steps), side="right") - 1,
            log_returns=np.empty((len(horizons), self.model.assets, len(span)), np.float32),
            bounded=np.zeros(self.model.assets, np.int64),
        )
        simulate_path_blocks(self.compiled, job, work)
        return Paths(job.log_returns, job.bounded, job.active.sum(axis=0) * len(span))


def enumerate_history(model: PathModel) -> Paths:
    """Return the exact one-step scenarios of historical shocks: one path per date, in the dates' order."""
    if not isinstance(model.shocks, HistoricalShocks):
        raise InputError("Only historical shocks can be enumerated; simulate a copula instead.")
    mean, sigma = np.array([(each.next_mean, each.next_sigma) for each in model.dynamics]).T
    is_open = model.open_markets(1)[0]
    free = ((mean + sigma * model.shocks.residuals) * is_open).T
    moves = np.clip(free, -model.bounds[:, None], model.bounds[:, None])
    log_returns = np.ascontiguousarray(moves[None], dtype=np.float32)
    return Paths(log_returns, (moves != free).sum(axis=1), is_open * free.shape[1])


def longest_horizon(horizons: Sequence[int]) -> int:
    """Return the longest horizon, after checking that all are whole numbers of 1 or more."""
    if len(horizons) == 0 or min(horizons) < 1 or any(each != int(each) for each in horizons):
        raise InputError(f"Horizons must be whole numbers of 1 or more, not {list(horizons)}.")
    return int(max(horizons))


def path_range(paths: int, blocks: range | None) -> range:
    """Return the numbers of the paths in a run of `blocks`, or of all `paths` if that is None."""
    if paths < 1:
        raise InputError(f"The number of paths must be 1 or more, not {paths}.")
    if blocks is None:
        return range(paths)
    if blocks.step != 1 or not 0 <= blocks.start < blocks.stop <= block_count(paths):
        raise InputError(f"{blocks} is not a run of the {block_count(paths)} blocks of {paths} paths.")
    return range(paths)[blocks.start * BLOCK_PATHS : blocks.stop * BLOCK_PATHS]
