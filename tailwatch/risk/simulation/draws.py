"""Random streams. Each path has its own, fixed by the seed, the day and the path's number."""

from dataclasses import dataclass

import numpy as np

from tailwatch.risk.simulation.kernels import BLOCK_PATHS, Array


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
