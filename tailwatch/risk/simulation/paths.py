"""Simulate paths of daily log returns, block by block."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.risk.simulation.buffers import FACTOR_DAYS, Job, KernelModel, kernel_model, make_workspace
from tailwatch.risk.simulation.draws import Seed, block_count
from tailwatch.risk.simulation.kernels import BLOCK_PATHS, Array, simulate_blocks
from tailwatch.risk.simulation.model import HistoricalShocks, PathModel

__all__ = ["BLOCK_PATHS", "Paths", "Seed", "Simulator", "block_count", "enumerate_history"]

VALUES_IN_A_STRIDE = 4_000_000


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
        job = Job(
            key=seed.key(),
            first_block=span.start // BLOCK_PATHS,
            resumes=taken > 0,
            horizons=np.array(horizons, dtype=np.int64) - taken,
            active=self.model.open_markets(steps)[taken:],
            factor_of_step=np.searchsorted(factor_days, np.arange(taken, steps), side="right") - 1,
            log_returns=np.empty((len(horizons), self.model.assets, len(span)), np.float32),
            bounded=np.zeros(self.model.assets, np.int64),
        )
        simulate_blocks(self.compiled, job, work)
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
