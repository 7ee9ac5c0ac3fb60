"""This module finds series that others nearly replicate: a share class, the next tenor, an index.

Two variances that were fitted apart never cancel in a hedge. So such a series' remainder after the common
factors is written as a multiple of its replica's, and only the difference gets a variance of its own. A
replica is one other series (a twin) or a weighted sum of several (a basket).
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.factor_model.common_factors import MIN_MOVES, regress
from tailwatch.risk.factor_model.series import ModelCalendar, MoveHistory

MAX_UNEXPLAINED = 0.36  # the share of a remainder's variance that a replica may miss: a correlation of 0.8
# The search for a twin counts a missing day as no move, which hides part of a young series' correlation.
_MIN_TWIN_CORRELATION = 0.4
_LONGEST_CHAIN = 12  # the most twins of twins in a row, which keeps a series a sum of few components
_ROWS_PER_PRODUCT = 256

_BySeries = Sequence[MoveHistory] | Mapping[int, MoveHistory]


@dataclass(frozen=True, eq=False)
class Replica:
    """A Replica writes one series' remainder as a weighted sum of others' remainders, plus a difference."""

    weights: dict[int, float]  # by the number of the other series
    difference: MoveHistory
    # A basket's weights fit the window better than the future, so the difference is multiplied by this.
    inflation: float = 1.0


@dataclass(frozen=True, eq=False)
class ReplicaSearch:
    """A ReplicaSearch looks for the twin or basket that nearly replicates each series' remainder.

    Series are known by their index in `moves`. A remainder is what the common factors leave of a series.
    """

    moves: Sequence[MoveHistory]
    remainders: Mapping[int, MoveHistory]
    calendar: ModelCalendar
    day_weights: Vector

    def find(self, leaders: list[int], followers: list[int]) -> dict[int, Replica]:
        """Return the replicas that were found, by series, each after those of the series it is made of.

        Only `leaders` make up a replica, and a leader's twin is earlier in that list.
        """
        if not leaders:
            return {}
        vectors = self._unit_vectors(self.remainders, leaders)
        twins: dict[int, Replica] = {}
        chain = dict.fromkeys(leaders, 0)
        for row, at in zip(leaders, _nearest_earlier(vectors), strict=True):
            if at is None or chain[leaders[at]] >= _LONGEST_CHAIN:
                continue
            if twin := self._fit_replica(row, {leaders[at]: 1.0}):
                twins[row], chain[row] = twin, chain[leaders[at]] + 1
        baskets, members, precision = self._find_baskets([row for row in leaders if row not in twins])
        found = baskets | twins
        whole = self._unit_vectors(self.moves, members) if followers and members else None
        for row in followers:  # one by one, so that no follower changes another's rounding
            (at,) = _nearest(self._unit_vectors(self.remainders, [row]) @ vectors.T)
            replica = None if at is None else self._fit_replica(row, {leaders[at]: 1.0})
            if replica is None and whole is not None:
                slopes = precision @ (whole @ self._unit_vectors(self.moves, [row])[0])
                replica = self._fit_basket(row, members, slopes)
            if replica:
                found[row] = replica
        return found

    def _find_baskets(self, rows: list[int]) -> tuple[dict[int, Replica], list[int], Matrix]:
        """Return the baskets among `rows`, the rows that have none, and those rows' inverse correlation.

        All three are empty if there are under three rows, or more than half the effective number of days.
        """
        if not 2 < len(rows) <= self._effective_days() / 2:
            return {}, [], np.empty((0, 0))
        vectors = self._unit_vectors(self.moves, rows)
        found: list[tuple[int, Replica]] = []
        correlation = vectors @ vectors.T + 1e-8 * np.eye(len(rows))
        kept = list(range(len(rows)))
        while True:
            precision = np.asarray(np.linalg.inv(correlation[np.ix_(kept, kept)]), np.float64)
            # Of series that are tied together, the basket is the one that the others explain best.
            at = int(np.argmax(np.log(precision.diagonal()).round(5)))
            members = [rows[index] for index in kept if index != kept[at]]
            slopes = -np.delete(precision[at], at) / precision[at, at]
            basket = self._fit_basket(rows[kept[at]], members, slopes) if len(members) > 1 else None
            if basket is None:
                return dict(reversed(found)), [rows[index] for index in kept], precision
            found.append((rows[kept.pop(at)], basket))

    def _fit_basket(self, row: int, members: list[int], slopes: Vector) -> Replica | None:
        """Return the replica of series `row` by a basket of `members`, or None if it fits too loosely.

        `slopes` (members,) are from a regression on the members' moves scaled to unit length.
        """
        sizes = np.sqrt(np.square(self._weighted(self.moves, members)).sum(axis=1) + 1e-300)
        weights = dict(zip(members, (slopes / sizes).tolist(), strict=True))
        return self._fit_replica(row, weights, 1 / (1 - len(members) / self._effective_days()))

    def _fit_replica(self, row: int, weights: dict[int, float], inflation: float = 1.0) -> Replica | None:
        """Return the multiple of the weighted remainders that best replicates the remainder of `row`.

        Return None if they share too few moves, or if MAX_UNEXPLAINED of its variance or more is left.
        """
        parts = [self.remainders[member] for member in weights]
        own = self.remainders[row].since(min(part.days[0] for part in parts))
        if len(own.moves) < MIN_MOVES:
            return None
        levels = np.array([list(weights.values())]) @ self.calendar.cumulative_moves(parts)
        fit = regress(own, levels, self.day_weights)
        by_day = self.day_weights.take(own.days[1:], mode="clip")
        if inflation**2 * (by_day @ fit.remainder.moves**2) >= MAX_UNEXPLAINED * (by_day @ own.moves**2):
            return None
        return Replica(
            {at: fit.slopes[0] * weight for at, weight in weights.items()}, fit.remainder, inflation
        )

    def _effective_days(self) -> float:
        """Return Kish's effective number of joint days under the regression's weights."""
        weights = self.day_weights[self.calendar.joint_days]
        return float(weights.sum() ** 2 / (weights @ weights))

    def _weighted(self, histories: _BySeries, rows: list[int]) -> Matrix:
        """Return the moves times the square root of each day's weight, as (rows, joint days)."""
        joint = self.calendar.joint_days
        weighted = self.calendar.daily_moves([histories[row] for row in rows]).take(joint, axis=1)
        weighted *= np.sqrt(self.day_weights[joint])
        return weighted

    def _unit_vectors(self, histories: _BySeries, rows: list[int]) -> Matrix:
        """Return weighted moves (rows, joint days) of unit length, whose dot products are correlations."""
        vectors = self._weighted(histories, rows)
        vectors /= np.sqrt(np.einsum("ij,ij->i", vectors, vectors) + 1e-300)[:, None]
        return vectors


def _nearest_earlier(vectors: Matrix) -> Iterator[int | None]:
    """Yield, for each unit vector (rows, days), the most correlated earlier row; None if none is close."""
    for first in range(0, len(vectors), _ROWS_PER_PRODUCT):
        last = first + _ROWS_PER_PRODUCT
        yield from _nearest(np.tril(vectors[first:last] @ vectors[:last].T, first - 1))


def _nearest(correlations: Matrix) -> list[int | None]:
    """Return each row's column of largest absolute correlation, or None if that is too small for a twin."""
    sizes = np.abs(correlations).round(9)  # so that no tie is settled by a processor's last digit
    best = sizes.argmax(axis=1).tolist()
    return [at if sizes[row, at] > _MIN_TWIN_CORRELATION else None for row, at in enumerate(best)]
