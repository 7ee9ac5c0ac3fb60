"""Simulate paths of daily log returns, block by block."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Vector
from tailwatch.risk.simulation.buffers import FACTOR_DAYS, Job, Plan, make_plan, make_workspace
from tailwatch.risk.simulation.draws import Seed, block_count
from tailwatch.risk.simulation.kernels import BLOCK_PATHS, run_blocks
from tailwatch.risk.simulation.model import HistoricalShocks, PathModel

__all__ = ["BLOCK_PATHS", "FAN_PATHS", "Paths", "Seed", "Simulator", "block_count", "enumerate_history"]

FAN_PATHS = 20 * BLOCK_PATHS


@dataclass(frozen=True, eq=False)
class Paths:
    """Some or all of a simulation's paths."""

    log_returns: NDArray[np.float32]  # (horizons, assets, paths), summed up to each horizon
    bounded: NDArray[np.int64]  # (assets,) moves that the bound cut, up to the longest horizon
    moves: NDArray[np.int64]  # (assets,) all moves made
    daily: NDArray[np.float32] | None = None  # (steps, paths among the first FAN_PATHS) portfolio returns

    def release(self) -> None:
        """Free the returns now, whoever else still refers to this object."""
        object.__setattr__(self, "log_returns", self.log_returns[:, :, :0].copy())


@dataclass(frozen=True, eq=False)
class Simulator:
    """A model with its tables and Cholesky factors. It can be pickled, and shared between threads."""

    model: PathModel
    plan: Plan
    most_steps: int | None

    @classmethod
    def prepare(cls, model: PathModel, most_steps: int | None = None) -> "Simulator":
        """`most_steps` saves the factors of later days."""
        return cls(model, make_plan(model, most_steps), most_steps)

    def simulate(
        self,
        horizons: Sequence[int],
        paths: int,
        seed: Seed,
        blocks: range | None = None,
        fan_weights: Vector | None = None,
    ) -> Paths:
        """Run the given `blocks` (default: all) of a simulation of `paths`; horizons count steps.

        A path depends on the model, the seed and its own number alone.
        """
        if len(horizons) == 0 or min(horizons) < 1 or any(each != int(each) for each in horizons):
            raise InputError(f"Horizons must be whole numbers of 1 or more, not {list(horizons)}.")
        assets, steps = self.model.assets, int(max(horizons))
        if self.most_steps is not None and steps > self.most_steps:
            raise InputError(f"The simulator was prepared for {self.most_steps} steps, not {steps}.")
        if fan_weights is not None and np.shape(fan_weights) != (assets,):
            raise InputError(f"The fan needs {assets} weights, one per asset.")
        first, last = _path_range(paths, blocks)
        fanned = 0 if fan_weights is None else max(min(last, FAN_PATHS) - first, 0)
        factor_days = FACTOR_DAYS[: len(self.plan.factors)]
        job = Job(
            key=seed.key(),
            first_block=first // BLOCK_PATHS,
            horizons=np.array(horizons, dtype=np.int64),
            active=self.model.open_markets(steps),
            factor_of_step=np.searchsorted(factor_days, np.arange(steps), side="right") - 1,
            fan_weights=np.array(() if fan_weights is None else fan_weights, dtype=np.float32),
            log_returns=np.empty((len(horizons), assets, last - first), np.float32),
            bounded=np.zeros(assets, np.int64),
            daily=np.zeros((steps, fanned), np.float32),
        )
        run_blocks(self.plan, job, make_workspace(assets))
        moves = job.active.sum(axis=0) * (last - first)
        return Paths(job.log_returns, job.bounded, moves, None if fan_weights is None else job.daily)


def enumerate_history(model: PathModel) -> Paths:
    """The exact one-step scenarios of historical shocks: one path per date, in the dates' order."""
    if not isinstance(model.shocks, HistoricalShocks):
        raise InputError("Only historical shocks can be enumerated; simulate a copula instead.")
    mean, sigma = np.array([(each.next_mean, each.next_sigma) for each in model.dynamics]).T
    is_open = model.open_markets(1)[0]
    free = ((mean + sigma * model.shocks.residuals) * is_open).T
    moves = np.clip(free, -model.move_bound, model.move_bound)
    log_returns = np.ascontiguousarray(moves[None], dtype=np.float32)
    return Paths(log_returns, (moves != free).sum(axis=1), is_open * free.shape[1])


def _path_range(paths: int, blocks: range | None) -> tuple[int, int]:
    if paths < 1:
        raise InputError(f"The number of paths must be 1 or more, not {paths}.")
    if blocks is None:
        return 0, paths
    if blocks.step != 1 or not 0 <= blocks.start < blocks.stop <= block_count(paths):
        raise InputError(f"{blocks} is not a run of the {block_count(paths)} blocks of {paths} paths.")
    return blocks.start * BLOCK_PATHS, min(blocks.stop * BLOCK_PATHS, paths)
