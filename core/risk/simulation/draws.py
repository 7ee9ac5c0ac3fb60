"""Random streams. Each path has its own, fixed by the seed, the day and the path's number."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tailwatch.risk.simulation import kernels
from tailwatch.risk.simulation.kernels import BLOCK_PATHS, Array
from tailwatch.risk.simulation.model import HistoricalShocks, PathModel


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


def kernel_draws(model: PathModel, paths: int, seed: Seed) -> Iterator[Array]:
    """The very draws that the kernel uses, step after step, in the form that `plain.simulate` takes."""
    streams = np.empty((block_count(paths), 3 * BLOCK_PATHS + 1), np.uint64)
    for block, lanes in enumerate(streams):
        kernels.seed_lanes(seed.key(), block, lanes)
    while True:
        yield np.concatenate([_block_draws(model, lanes) for lanes in streams], axis=-1)[..., :paths]


def _block_draws(model: PathModel, lanes: Array) -> Array:
    words = np.empty(2 * BLOCK_PATHS, np.uint32)
    if isinstance(model.shocks, HistoricalShocks):
        kernels.next_words(lanes, words)
        return (words[:BLOCK_PATHS].astype(np.int64) * len(model.shocks.residuals)) >> 32
    rows = model.assets + (model.shocks.nu is not None)
    pairs = np.empty(((rows + 1) // 2, 2 * BLOCK_PATHS), np.float32)
    for pair in pairs:
        kernels.next_words(lanes, words)
        kernels.normal_pair(words, pair)
    return pairs.reshape(-1, BLOCK_PATHS)[:rows].astype(np.float64)
