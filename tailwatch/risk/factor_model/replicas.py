"""Finds series that others nearly replicate: a second share class, the next tenor, an index of what is held.

Two variances that were fitted apart never cancel in a hedge. So such a series takes its replica's remainder,
and only the difference gets a variance of its own.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.factor_model.common_factors import MIN_MOVES, regress
from tailwatch.risk.factor_model.series import Calendar, Track

MAX_UNEXPLAINED = 0.36  # of a remainder's variance: a correlation of 0.8 with its replica
# The search for a twin counts a missing day as no move, which hides part of a young series' correlation.
_TWIN_CANDIDATE = 0.4
_LONGEST_CHAIN = 12  # of twins of twins, which keeps a series a sum of few components
_SEARCHED_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Replica:
    weights: dict[int, float]  # on other series' remainders
    difference: Track
    # A basket's weights fit the window better than they will the future, by this ratio of deviations.
    optimism: float = 1.0


@dataclass(frozen=True, eq=False)
class ReplicaSearch:
    """Series go by their numbers. Only leaders make up a replica."""

    moves: Sequence[Track]
    remainders: Mapping[int, Track]
    calendar: Calendar
    day_weights: Vector

    def find(self, leaders: list[int], followers: list[int]) -> dict[int, Replica]:
        """Each replica comes after those that it is made of. A leader's twin is earlier in `leaders`."""
        if not leaders:
            return {}
        profiles = self._profiles(self.remainders, leaders)
        twins: dict[int, Replica] = {}
        chain = dict.fromkeys(leaders, 0)
        for row, at in zip(leaders, _nearest_earlier(profiles), strict=True):
            if at is None or chain[leaders[at]] >= _LONGEST_CHAIN:
                continue
            if twin := self._tried(row, {leaders[at]: 1.0}):
                twins[row], chain[row] = twin, chain[leaders[at]] + 1
        baskets, members, precision = self._baskets([row for row in leaders if row not in twins])
        found = baskets | twins
        whole = self._profiles(self.moves, members) if followers and members else None
        for row in followers:  # one by one, so that none can touch another's last digit
            (at,) = _nearest(self._profiles(self.remainders, [row]) @ profiles.T)
            replica = None if at is None else self._tried(row, {leaders[at]: 1.0})
            if replica is None and whole is not None:
                slopes = precision @ (whole @ self._profiles(self.moves, [row])[0])
                replica = self._tried_basket(row, members, slopes)
            if replica:
                found[row] = replica
        return found

    def _baskets(self, rows: list[int]) -> tuple[dict[int, Replica], list[int], Matrix]:
        """Those found; the other rows, and their inverse correlation. None is sought among too many."""
        if not 2 < len(rows) <= self._observations() / 2:
            return {}, [], np.empty((0, 0))
        profiles = self._profiles(self.moves, rows)
        found: list[tuple[int, Replica]] = []
        correlation = profiles @ profiles.T + 1e-8 * np.eye(len(rows))
        kept = list(range(len(rows)))
        while True:
            precision = np.asarray(np.linalg.inv(correlation[np.ix_(kept, kept)]), np.float64)
            # Of series that are tied together, the basket is the one that the others explain best.
            at = int(np.argmax(np.log(precision.diagonal()).round(5)))
            members = [rows[index] for index in kept if index != kept[at]]
            slopes = -np.delete(precision[at], at) / precision[at, at]
            basket = self._tried_basket(rows[kept[at]], members, slopes) if len(members) > 1 else None
            if basket is None:
                return dict(reversed(found)), [rows[index] for index in kept], precision
            found.append((rows[kept.pop(at)], basket))

    def _tried_basket(self, row: int, members: list[int], slopes: Vector) -> Replica | None:
        """`slopes` are on the members' profiles, which have lost their units."""
        sizes = np.sqrt(np.square(self._weighted(self.moves, members)).sum(axis=1) + 1e-300)
        weights = dict(zip(members, (slopes / sizes).tolist(), strict=True))
        return self._tried(row, weights, 1 / (1 - len(members) / self._observations()))

    def _tried(self, row: int, weights: dict[int, float], optimism: float = 1.0) -> Replica | None:
        """None unless some multiple of these remainders replicates the series' own."""
        parts = [self.remainders[member] for member in weights]
        own = self.remainders[row].since(min(part.days[0] for part in parts))
        if len(own.moves) < MIN_MOVES:
            return None
        fit = regress(own, np.array([list(weights.values())]) @ self.calendar.levels(parts), self.day_weights)
        by_day = self.day_weights.take(own.days[1:], mode="clip")
        if optimism**2 * (by_day @ fit.remainder.moves**2) >= MAX_UNEXPLAINED * (by_day @ own.moves**2):
            return None
        return Replica(
            {at: fit.slopes[0] * weight for at, weight in weights.items()}, fit.remainder, optimism
        )

    def _observations(self) -> float:
        weights = self.day_weights[self.calendar.joint]
        return float(weights.sum() ** 2 / (weights @ weights))

    def _weighted(self, tracks: Sequence[Track] | Mapping[int, Track], rows: list[int]) -> Matrix:
        joint = self.calendar.joint
        weighted = self.calendar.table([tracks[row] for row in rows]).take(joint, axis=1)
        weighted *= np.sqrt(self.day_weights[joint])
        return weighted

    def _profiles(self, tracks: Sequence[Track] | Mapping[int, Track], rows: list[int]) -> Matrix:
        """Unit vectors (rows, joint days) whose products are correlations."""
        profiles = self._weighted(tracks, rows)
        profiles /= np.sqrt(np.einsum("ij,ij->i", profiles, profiles) + 1e-300)[:, None]
        return profiles


def _nearest_earlier(profiles: Matrix) -> Iterator[int | None]:
    for first in range(0, len(profiles), _SEARCHED_AT_ONCE):
        last = first + _SEARCHED_AT_ONCE
        yield from _nearest(np.tril(profiles[first:last] @ profiles[:last].T, first - 1))


def _nearest(correlations: Matrix) -> list[int | None]:
    sizes = np.abs(correlations).round(9)  # so that no tie is settled by a processor's last digit
    best = sizes.argmax(axis=1).tolist()
    return [at if sizes[row, at] > _TWIN_CANDIDATE else None for row, at in enumerate(best)]
